package stacktest

import (
	"os"
	"strings"
	"testing"
)

func TestARaceReportFromAChildIsAnError(t *testing.T) {
	t.Setenv("GORACE", "")
	for _, racy := range []bool{false, true} {
		reports, err := WatchRaces()
		if err != nil {
			t.Fatal(err)
		}
		// The detector appends the process's id to the path.
		if _, path, _ := strings.Cut(os.Getenv("GORACE"), "log_path="); racy {
			if err := os.WriteFile(path+".4711", []byte("WARNING: DATA RACE"), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if err := reports(); (err != nil) != racy || racy && !strings.Contains(err.Error(), "DATA RACE") {
			t.Errorf("with a report: %t; got %v", racy, err)
		}
	}
}
