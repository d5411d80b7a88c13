package mikey

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"time"
)

// A UID is the identifier that a user's keys are issued for, in one key period (TS 33.180 F.2.1).
type UID [sha256.Size]byte

// Periods is how a KMS divides time, and so names its users' keys.
type Periods struct {
	KMS string
	// Length, which is not 0, and Offset are in seconds.
	Length, Offset uint64
}

// ntpEpoch is 1900 in Unix time.
const ntpEpoch = -2208988800

// fromNTP reads NTP's seconds as a time from 1968 to 2104: they start again in 2036 (RFC 4330 3).
func fromNTP(seconds uint32) time.Time {
	return time.Unix(ntpEpoch+1<<31+int64(seconds-1<<31), 0).UTC()
}

// At returns the number of the period that t is in.
func (p Periods) At(t time.Time) uint64 {
	return (max(uint64(t.Unix()-ntpEpoch), p.Offset) - p.Offset) / p.Length
}

// UID returns the identifier of a URI in a period.
func (p Periods) UID(uri string, period uint64) UID {
	input := make([]byte, 1, 256)
	field := func(value []byte) {
		input = binary.BigEndian.AppendUint16(append(input, value...), uint16(len(value)))
	}
	for _, text := range [...]string{"MIKEY-SAKKE-UID", uri, p.KMS} {
		field([]byte(text))
	}
	for _, n := range [...]uint64{p.Length, p.Offset, period} {
		var raw [8]byte
		binary.BigEndian.PutUint64(raw[:], n)
		field(raw[bits.LeadingZeros64(n|1)/8:]) // the fewest bytes, but at least one
	}
	return sha256.Sum256(input)
}

// End returns when a period ends, or a time some thousands of years off if that is sooner.
func (p Periods) End(period uint64) time.Time {
	return time.Unix(ntpEpoch+int64(min(float64(p.Offset)+(float64(period)+1)*float64(p.Length), 1<<37)), 0)
}
