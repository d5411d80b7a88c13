package campaign

import (
	"fmt"
	"io"
	"maps"
	"os"
	"runtime"
	"slices"
	"sort"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
)

// noFault is the kind of a stretch before the first fault. The time between faults is attributed to it too.
const noFault = "none"

// Fault is one fault, and what it cost.
type Fault struct {
	Kind, Victim string
	// It was in force from Began until Undone. By Over, every process and client was back.
	Began, Undone, Over time.Time
	// Load is the machine's load average at the end, or 0 if that is not known.
	Load float64
	Delays
	// Presses is how many presses met it and were heard. Press is the longest Delivery of any, whether or not the victim was coming back.
	Presses int
	Press   time.Duration

	harmed part
}

// Delays are the longest waits of the requests that met a fault, from their first attempt.
type Delays struct {
	// Answer is for a press or a cancel, and Other for any other request.
	Answer, Other time.Duration
	// Delivery is from a press until the last steady recipient has heard of it.
	Delivery time.Duration
	// Return is the longer of Answer and Delivery, for those sent while the victim was coming back.
	Return time.Duration
}

func (d *Delays) widen(by Delays) {
	*d = Delays{max(d.Answer, by.Answer), max(d.Other, by.Other), max(d.Delivery, by.Delivery), max(d.Return, by.Return)}
}

// Report is the result of a campaign.
type Report struct {
	*checker.Verdict
	Seed uint64
	// Faults are in order. The first is a stretch without one.
	Faults []Fault
	// Outcomes, Ops and Vias count the requests. Retried is how many took more than one attempt.
	Outcomes          map[checker.Outcome]int
	Ops               map[checker.Op]int
	Vias              map[string]int
	Requests, Retried int
	Receipts, Records int
	// Editions is how often the directory changed.
	Editions int
	// Logs is the folder of the processes' logs, if they were kept.
	Logs string

	started time.Time
}

func (r *Report) complete(c Config, started time.Time, h *checker.History) {
	r.Verdict, r.Seed, r.started = checker.Check(h), c.Seed, started
	r.Requests, r.Records = len(h.Requests), len(h.Log)
	r.Outcomes, r.Ops, r.Vias = map[checker.Outcome]int{}, map[checker.Op]int{}, map[string]int{}
	for _, request := range h.Requests {
		r.Outcomes[request.Outcome]++
		r.Ops[request.Op]++
		r.Vias[request.Via]++
		if request.Attempts > 1 {
			r.Retried++
		}
		r.attribute(request)
	}
	for _, conn := range h.Connections {
		r.Receipts += len(conn.Receipts)
	}
}

// attribute assigns a request's delays to the fault during which it was sent, or to the next if that began before it was done.
func (r *Report) attribute(request *checker.Request) {
	var d Delays
	if took := request.Ended.Sub(request.Sent); request.Op == checker.Press || request.Op == checker.Cancel {
		d.Answer = took
	} else {
		d.Other = took
	}
	heard, wasHeard := r.Heard[request.Trace]
	if wasHeard {
		d.Delivery = max(0, heard.Sub(request.Sent))
	}
	f, returning := r.faultMet(request.Sent, request.Sent.Add(max(d.Answer, d.Other, d.Delivery)))
	if f == nil {
		return
	}
	if wasHeard {
		f.Presses, f.Press = f.Presses+1, max(f.Press, d.Delivery)
	}
	if returning {
		d = Delays{Return: max(d.Answer, d.Delivery)}
	}
	f.widen(d)
}

// faultMet returns the fault that a request met, if any, and whether its victim was coming back by then.
func (r *Report) faultMet(sent, done time.Time) (_ *Fault, returning bool) {
	switch i := r.faultAt(sent); {
	case i < 0 || i == len(r.Faults)-1 && sent.After(r.Faults[i].Over):
		return nil, false
	case sent.Before(r.Faults[i].Undone) && (i > 0 || r.faultAt(done) == 0):
		return &r.Faults[i], false
	case r.faultAt(done) > i:
		return &r.Faults[i+1], false
	case sent.After(r.Faults[i].Over):
		return &r.Faults[0], false
	default:
		return &r.Faults[i], true
	}
}

// faultsToAllowFor returns the faults of Kafka and of gateways, which change what the checker may demand.
func (r *Report) faultsToAllowFor() (faults []checker.Fault) {
	for _, f := range r.Faults {
		if f.harmed&(kafkaPart|gatewayPart) != 0 {
			faults = append(faults, checker.Fault{Began: f.Began, Over: f.Over, Kafka: f.harmed&kafkaPart != 0, Gateway: f.harmed&(gatewayPart|iwfPart) != 0})
		}
	}
	return faults
}

// faultAt returns the index of the last fault to have begun by a time, or -1.
func (r *Report) faultAt(t time.Time) int {
	return sort.Search(len(r.Faults), func(i int) bool { return r.Faults[i].Began.After(t) }) - 1
}

func loadAverage() (load float64) {
	if text, err := os.ReadFile("/proc/loadavg"); err == nil {
		_, _ = fmt.Sscan(string(text), &load) // or it stays unknown
	}
	return load
}

// Print writes the report for people.
func (r *Report) Print(w io.Writer) {
	var load, peak float64
	for _, f := range r.Faults {
		load, peak = load+f.Load/float64(len(r.Faults)), max(peak, f.Load)
	}
	fmt.Fprintf(w, "\nSeed %d, %d cores, load average %.1f (at most %.1f).\n", r.Seed, runtime.NumCPU(), load, peak)
	fmt.Fprintf(w, "%d faults and %d requests, of which %d were sent more than once.\n", len(r.Faults)-1, r.Requests, r.Retried)
	fmt.Fprintf(w, "  by outcome:   %s\n  by transport: %s\n  by procedure: %s\n", counts(r.Outcomes), counts(r.Vias), counts(r.Ops))
	fmt.Fprintf(w, "%d alerts, of which %d were unrouted and %d unheard. The directory changed %d times.\n", r.Alerts, r.Unrouted, r.Unheard, r.Editions)
	fmt.Fprintf(w, "The clients got %d messages. The checker demanded %d deliveries, %d of them to a client that had restarted.\n", r.Receipts, r.Demanded, r.Retold)
	fmt.Fprintf(w, "%d alerts went by the express lane, of which %d were superseded and %d withdrawn.\n", r.Provisional, r.Replaced, r.Withdrawn)
	fmt.Fprintf(w, "%d records: %d repeated requests, %d decisions that lost to another, %d of garbage. Kafka lost %d more.\n\n",
		r.Records, r.Repeats, r.Superseded, r.Garbage, r.Lost)
	r.printDelays(w)
	r.printLane(w)
	r.printViolations(w)
}

func counts[K ~string](m map[K]int) string {
	var parts []string
	for _, key := range slices.Sorted(maps.Keys(m)) {
		parts = append(parts, fmt.Sprint(key, " ", m[key]))
	}
	return strings.Join(parts, ", ")
}

func (r *Report) printDelays(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Longest delay, in seconds\tFaults\tAnswer\tDelivery\tOther\tOn return\tTarget")
	for _, k := range slices.Concat([]kind{{name: noFault}, replacement}, kinds) {
		var (
			worst     Delays
			n, missed int
		)
		for _, f := range r.Faults {
			if f.Kind != k.name {
				continue
			}
			n++
			worst.widen(f.Delays)
			if max(f.Answer, f.Delivery) >= k.target {
				missed++
			}
		}
		target := ""
		if k.target > 0 && !k.measuresLane() {
			target = fmt.Sprintf("under %v in %d of %d", k.target, n-missed, n)
		}
		if n > 0 {
			fmt.Fprintf(table, "%s\t%d\t%.2f\t%.2f\t%.2f\t%.2f\t%s\n",
				k.name, n, worst.Answer.Seconds(), worst.Delivery.Seconds(), worst.Other.Seconds(), worst.Return.Seconds(), target)
		}
	}
	_ = table.Flush() // like the lines around it
}

// printLane compares the longest time from press to delivery in each kind of broker fault with the longest without a fault.
func (r *Report) printLane(w io.Writer) {
	quiet := r.Faults[0]
	var rows strings.Builder
	for _, k := range kinds {
		var worst time.Duration
		var n, presses, met int
		for _, f := range r.Faults {
			if f.Kind != k.name || !k.measuresLane() {
				continue
			}
			n, presses, worst = n+1, presses+f.Presses, max(worst, f.Press)
			if f.Presses > 0 && f.Press <= quiet.Press+k.target {
				met++
			}
		}
		if n > 0 {
			fmt.Fprintf(&rows, "%s\t%d\t%d\t%.2f\t%+.2f\twithin %v in %d of %d\n", k.name, n, presses, worst.Seconds(), (worst - quiet.Press).Seconds(), k.target, met, n)
		}
	}
	if rows.Len() == 0 {
		return
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nPress to delivery, in seconds\tFaults\tPresses\tLongest\tOver quiet\tTarget")
	fmt.Fprintf(table, "%s\t\t%d\t%.2f\t\t\n%s", noFault, quiet.Presses, quiet.Press.Seconds(), &rows)
	_ = table.Flush() // like the lines around it
}

// examples is how many violations of one rule are printed.
const examples = 10

func (r *Report) printViolations(w io.Writer) {
	if len(r.Violations) == 0 {
		fmt.Fprintln(w, "\nNo violation of promises 1 to 6, 9 and 10.")
		return
	}
	byRule := map[string][]checker.Violation{}
	for _, v := range r.Violations {
		rule := fmt.Sprintf("Promise %d: %s", v.Promise, v.Rule)
		byRule[rule] = append(byRule[rule], v)
	}
	for _, rule := range slices.Sorted(maps.Keys(byRule)) {
		all := byRule[rule]
		fmt.Fprintf(w, "\n%s (%d)\n", rule, len(all))
		for i := range min(examples, len(all)) {
			v := all[i*len(all)/min(examples, len(all))]
			f := r.Faults[max(0, r.faultAt(v.At))]
			fmt.Fprintf(w, "  at %.1fs, %.1fs after %s %s: %s\n", v.At.Sub(r.started).Seconds(), v.At.Sub(f.Began).Seconds(), f.Kind, f.Victim, v.Detail)
		}
	}
	if r.Logs != "" {
		fmt.Fprintln(w, "\nThe logs, Kafka's too, are in", r.Logs)
	}
}
