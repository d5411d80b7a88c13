package alerting

import "slices"

// Regroup returns who takes part in an ad hoc alert after some have joined and others have left.
// It changes none of its arguments, and its result is sorted.
func Regroup(participants, joined, left []string) []string {
	left = slices.Sorted(slices.Values(left))
	all := slices.Concat(participants, joined)
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(user string) bool { return Among(left, user) })
}

// Among reports whether a sorted list has an id.
func Among(sorted []string, id string) bool {
	_, found := slices.BinarySearch(sorted, id)
	return found
}
