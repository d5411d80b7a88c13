package alerting

import "slices"

// Regroup returns a set of ids after some have joined and others have left.
// It changes none of its arguments, and its result is sorted.
func Regroup[ID ~string](members, joined, left []ID) []ID {
	left = slices.Sorted(slices.Values(left))
	all := slices.Concat(members, joined)
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(id ID) bool { return Among(left, id) })
}

// Among reports whether a sorted list has an id.
func Among[ID ~string](sorted []ID, id ID) bool {
	_, found := slices.BinarySearch(sorted, id)
	return found
}
