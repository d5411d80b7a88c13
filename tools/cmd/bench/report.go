package main

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// times is a sample of durations.
type times []time.Duration

// at returns a percentile by nearest rank, in milliseconds.
func (t times) at(percent float64) float64 {
	sorted := slices.Sorted(slices.Values(t))
	return sorted[max(0, int(math.Ceil(percent/100*float64(len(t))))-1)].Seconds() * 1000
}

func (t times) String() string {
	return fmt.Sprintf("%d times, p50 %.1f, p90 %.1f, p99 %.1f, longest %.1f ms", len(t), t.at(50), t.at(90), t.at(99), t.at(100))
}

func row(measure, ours, theirs, ratio, target string, met bool) {
	verdict := "MISSED"
	if met {
		verdict = "met"
	}
	fmt.Printf("| %s | %s | %s | %s | %s | %s |\n", measure, ours, theirs, ratio, target, verdict)
}

// atMost reports a time in milliseconds that should be at most limit times a peer's.
func atMost(measure string, ours float64, peer string, theirs, limit float64) {
	row(measure, fmt.Sprintf("%.2f ms", ours), fmt.Sprintf("%s: %.2f ms", peer, theirs),
		fmt.Sprintf("%.2f", ours/theirs), fmt.Sprintf("≤ %g", limit), ours <= limit*theirs)
}
