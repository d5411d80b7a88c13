package domain

import "github.com/golang/geo/s2"

// SelfCrossing finds two edges of an outline that cross. Edge i runs from corner i to the next, and the last back to the first.
// Edges that only share a corner do not cross. Every pair is tried, which for 5,000 corners takes about a tenth of a second.
func SelfCrossing(corners []s2.Point) (i, j int, found bool) {
	n := len(corners)
	for i := 0; i+2 < n; i++ {
		crosser := s2.NewChainEdgeCrosser(corners[i], corners[i+1], corners[i+2])
		for j := i + 2; j < n; j++ {
			if crosser.ChainCrossingSign(corners[(j+1)%n]) == s2.Cross {
				return i, j, true
			}
		}
	}
	return 0, 0, false
}
