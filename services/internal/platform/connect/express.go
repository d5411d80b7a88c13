package connect

// Express is the flag that puts the express lane on a cluster of its own.
type Express struct {
	Brokers []string `name:"express-kafka" placeholder:"HOST:PORT" group:"Kafka" help:"Seed brokers of another cluster, for the express lane. It takes the same TLS settings and credentials (default: the lane is on --kafka, if that has several brokers)."`
}

// Separate reports whether the lane has a cluster of its own.
func (e Express) Separate() bool { return len(NonBlank(e.Brokers)) > 0 }

// Cluster returns how to reach the lane, given how to reach the log.
func (e Express) Cluster(log Kafka) Kafka {
	if e.Separate() {
		log.Brokers = e.Brokers
	}
	return log
}
