// Command bench measures Tocsin on Apache Kafka and Redis, each service its own
// process, beside peers that run in the same run with the same clients.
// docs/performance.md has the method and the figures.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"time"
)

// bench is one run.
type bench struct {
	standbys bool
	profiles string
	busyRate int
	soakTime time.Duration
	// provisionUsers is the size of the larger directory in the provision measure.
	provisionUsers int
	// floodPresses is how many alerts the agencies measure times on each side.
	floodPresses int
	// protectedMembers is the size of the group in the protected measure.
	protectedMembers int
	// deployment is shared by the measures that can follow one another on one stack.
	deployment *deployment
}

// measures are in the order in which they run.
var measures = []struct {
	name string
	run  func(*bench, context.Context) error
}{
	{"fanout", (*bench).fanOut},
	{"relay", (*bench).relay},
	{"throughput", (*bench).throughput},
	{"idle", (*bench).idle},
	{"busy", (*bench).busy},
	{"agencies", (*bench).agencies},
	{"streams", (*bench).streams},
	{"soak", (*bench).soak},
	{"scale", (*bench).scale},
	{"provision", (*bench).provision},
	{"protected", (*bench).protected},
	{"lane", (*bench).lane},
	{"restart", (*bench).restart},
}

func main() {
	log.SetFlags(log.Ltime)
	var names []string
	for _, m := range measures {
		names = append(names, m.name)
	}
	b := new(bench)
	only := flag.String("only", "fanout,relay,throughput,protected", "the `measures` to take: all, or some of "+strings.Join(names, ","))
	flag.BoolVar(&b.standbys, "standbys", false, "also run a standby of each deciding service")
	flag.StringVar(&b.profiles, "profiles", "", "write CPU and heap profiles to this `folder`")
	flag.IntVar(&b.busyRate, "busy-rate", 350, "users a second who affiliate and report a location in the busy measure")
	flag.IntVar(&b.floodPresses, "flood-presses", 400, "alerts that the agencies measure times under the flood, and as many without it")
	flag.DurationVar(&b.soakTime, "soak", 20*time.Minute, "how long the soak lasts")
	flag.IntVar(&b.provisionUsers, "provision-users", million, "users in the larger directory of the provision measure")
	flag.IntVar(&b.protectedMembers, "protected-members", medium, "members of the group in the protected measure")
	flag.Parse()

	wanted := strings.Split(*only, ",")
	if *only == "all" {
		wanted = names
	}
	for _, name := range wanted {
		if !slices.Contains(names, name) {
			log.Fatalf("there is no measure %q: choose from %s", name, strings.Join(names, ","))
		}
	}
	if err := b.run(wanted); err != nil {
		log.Fatal(err)
	}
}

// run fails if a measure cannot be taken. A figure that is missed is reported, and is no failure.
func (b *bench) run(wanted []string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	defer func() { b.closeDeployment(err != nil) }()

	load, _ := os.ReadFile("/proc/loadavg")
	fmt.Printf("%d cores, %s, load average %.14s\n\n| Measure | Tocsin | Baseline | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |\n", runtime.NumCPU(), runtime.Version(), load)
	for _, m := range measures {
		if slices.Contains(wanted, m.name) && ctx.Err() == nil {
			log.Println("measuring", m.name)
			began, before := time.Now(), stealTime()
			failure := m.run(b, ctx)
			log.Printf("the hypervisor kept the cores for %.1f%% of that time", 100*(stealTime()-before).Seconds()/time.Since(began).Seconds()/float64(runtime.NumCPU()))
			if failure != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", m.name, failure))
				b.closeDeployment(true)
			}
		}
	}
	return err
}
