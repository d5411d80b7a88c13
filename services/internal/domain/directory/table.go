package directory

import (
	"hash/maphash"
	"strings"
)

// A stringTable numbers distinct strings from 0 in the order of arrival. It
// costs about 12 bytes for each beside its text, where a map and a slice of
// strings cost about 70 and give the garbage collector two pointers to follow.
// The zero value is ready for use. A copy may be read, but not added to.
type stringTable struct {
	text  *strings.Builder
	ends  []uint32 // where each string ends in text
	slots []uint32 // open addressing: a string's number plus 1, or 0 where free
}

var tableSeed = maphash.MakeSeed()

// at returns string n. The result shares the table's memory, so keep it only
// once the table has stopped growing.
func (t *stringTable) at(n uint32) string {
	var start uint32
	if n > 0 {
		start = t.ends[n-1]
	}
	return t.text.String()[start:t.ends[n]]
}

func (t *stringTable) find(s string) (n uint32, ok bool) {
	if len(t.slots) == 0 {
		return 0, false
	}
	if slot := *t.slot(s); slot != 0 {
		return slot - 1, true
	}
	return 0, false
}

// add returns the number of s, which it stores if it is new.
func (t *stringTable) add(s string) uint32 {
	if t.text == nil {
		t.text = new(strings.Builder)
	}
	if 2*len(t.ends) >= len(t.slots) {
		t.slots = make([]uint32, max(16, 2*len(t.slots)))
		for n := range uint32(len(t.ends)) {
			*t.slot(t.at(n)) = n + 1
		}
	}
	slot := t.slot(s)
	if *slot == 0 {
		t.text.WriteString(s)
		t.ends = append(t.ends, uint32(t.text.Len()))
		*slot = uint32(len(t.ends))
	}
	return *slot - 1
}

// slot returns the slot that holds s, or the free one where it belongs.
func (t *stringTable) slot(s string) *uint32 {
	mask := uint64(len(t.slots) - 1)
	for i := maphash.String(tableSeed, s); ; i++ {
		if slot := &t.slots[i&mask]; *slot == 0 || t.at(*slot-1) == s {
			return slot
		}
	}
}

// all returns the strings with the given numbers, or nil for none.
func (t *stringTable) all(numbers []uint32) []string {
	if len(numbers) == 0 {
		return nil
	}
	all := make([]string, len(numbers))
	for i, n := range numbers {
		all[i] = t.at(n)
	}
	return all
}
