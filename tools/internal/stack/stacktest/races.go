package stacktest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// WatchRaces makes every process started from now on write its race reports to a file,
// because a test seldom sees a process's exit status: most are killed. The function that
// it returns ends the watch, and gives the reports as an error.
func WatchRaces() (reports func() error, err error) {
	dir, err := os.MkdirTemp("", "tocsin-races-")
	if err != nil {
		return nil, err
	}
	reports = func() error {
		defer os.RemoveAll(dir)
		files, err := os.ReadDir(dir)
		errs := []error{err}
		for _, file := range files {
			text, err := os.ReadFile(filepath.Join(dir, file.Name()))
			errs = append(errs, err, fmt.Errorf("a process reported a data race:\n%s", text))
		}
		return errors.Join(errs...)
	}
	// By default a program with the race detector sleeps for a second as it exits.
	return reports, os.Setenv("GORACE", "atexit_sleep_ms=0 log_path="+filepath.Join(dir, "race"))
}
