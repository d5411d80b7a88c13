package machine

import (
	"maps"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// A process that cannot read the log cannot tell from the log whether anyone else can. If others
// can, their presses are decided in time and never copied, and its clients would hear of none.
// So each process reports on the express lane how far it has read.

const (
	// ReportOffsetsEvery is how often a process writes Offsets to the lane.
	ReportOffsetsEvery = time.Second
	// PeerSilence is how long after its last report a process is no longer counted on.
	PeerSilence = 5 * time.Second
)

// peer is a process's last report, and when it was made by the local clock.
type peer struct {
	service string
	offsets []int64
	heard   time.Time
}

// Offsets returns this core's report.
func (c *Core[S]) Offsets() *events.OffsetsReported {
	report := new(events.OffsetsReported)
	for _, p := range c.inputs[c.home] {
		report.Offsets = append(report.Offsets, p.next)
	}
	return report
}

func (c *Core[S]) notePeer(e *events.Event, report *events.OffsetsReported, now, logNow time.Time) {
	// An old report still shows how far the log went, to a process that starts from its snapshot.
	age := max(0, logNow.Sub(e.Time))
	if age > Window || len(report.GetOffsets()) != len(c.inputs[c.home]) {
		return
	}
	known, ok := c.lane.peers[e.Key]
	if !ok {
		maps.DeleteFunc(c.lane.peers, func(_ string, p peer) bool { return now.Sub(p.heard) > Window })
		known = peer{service: e.Source, offsets: make([]int64, len(report.GetOffsets()))}
	}
	for i, offset := range report.GetOffsets() {
		known.offsets[i] = max(known.offsets[i], offset) // reports come by several partitions, in any order
	}
	if heard := now.Add(-age); heard.After(known.heard) {
		known.heard = heard
	}
	c.lane.peers[e.Key] = known
}

// Abreast reports whether the lane brings this core every press that the log does not: it
// hears from the alert service there, and no process that it has lately heard has read further in the log.
func (c *Core[S]) Abreast(now time.Time) bool {
	provided := false
	for _, p := range c.lane.peers {
		for i, offset := range p.offsets {
			if offset > c.inputs[c.home][i].next && now.Sub(p.heard) < Window { // the log may have lost its tail since
				return false
			}
		}
		provided = provided || p.service == events.AlertService && now.Sub(p.heard) < PeerSilence
	}
	return provided
}
