package events

import "testing"

// The values are from org.apache.kafka.common.utils.Utils.murmur2, as its own tests give them.
func TestKeysGoWhereKafkasOwnPartitionerPutsThem(t *testing.T) {
	for key, hash := range map[string]int32{"21": -973932308, "foobar": -790332482, "abc": 479470107} {
		if got, want := PartitionOf(key, 12), (hash&0x7fffffff)%12; got != want {
			t.Errorf("%q goes to %d, want %d", key, got, want)
		}
	}
}
