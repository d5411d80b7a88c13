package replica

import (
	"testing"
	"time"
)

func TestSkewIsCorrectedOnlyBeyondTheMeasurementsDoubt(t *testing.T) {
	epoch := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	after := epoch.Add(20 * time.Millisecond)
	for broker, want := range map[time.Duration]time.Duration{
		50 * time.Millisecond: 0, time.Hour + 10*time.Millisecond: time.Hour, -time.Hour + 10*time.Millisecond: -time.Hour,
	} {
		if got := measureSkew(epoch, after, epoch.Add(broker)); got != want {
			t.Errorf("a broker %s ahead gives a skew of %s, want %s", broker, got, want)
		}
	}
}
