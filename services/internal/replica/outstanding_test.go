package replica

import (
	"testing"
	"time"
)

func TestAProposalIsWrittenAgainOnlyAfterAFailureOrALongWait(t *testing.T) {
	var o outstanding
	now := time.Now()
	if !o.begin("a", now) || o.begin("a", now.Add(2*time.Second)) {
		t.Error("a proposal is not written exactly once while it is on its way")
	}
	o.end("a")
	if !o.begin("a", now) || !o.begin("a", now.Add(readBackWithin+time.Second)) {
		t.Error("a proposal that failed, or that was never read back, is not written again")
	}
}
