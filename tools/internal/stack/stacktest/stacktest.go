// Package stacktest hands stacks to tests. TOCSIN_TEST_BACKEND=real chooses the real back end.
package stacktest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// Timeout bounds a wait for what should take milliseconds. It allows for a very busy machine.
const Timeout = 45 * time.Second

// startLimit leaves time for Maven's first download.
const startLimit = 5 * time.Minute

// Real reports whether the tests run on Apache Kafka and Redis.
func Real() bool { return os.Getenv("TOCSIN_TEST_BACKEND") == "real" }

// NeedReal skips the test on the embedded back end.
func NeedReal(t testing.TB) {
	t.Helper()
	if !Real() {
		t.Skip("needs Apache Kafka and Redis: run `make test-real`")
	}
}

// NeedEmbedded skips the test on the real back end.
func NeedEmbedded(t testing.TB) {
	t.Helper()
	if Real() {
		t.Skip("is about `tocsin dev`: run `make test`")
	}
}

// Need returns the path of a program. Without it the test is skipped, or fails under TOCSIN_TEST_STRICT.
func Need(t testing.TB, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil && os.Getenv("TOCSIN_TEST_STRICT") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skipf("%s is not installed", program)
	}
	return path
}

// Context returns a context that ends after Timeout, or with the test.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Timeout)
	t.Cleanup(cancel)
	return ctx
}

// Await fails the test unless check returns nil within Timeout.
func Await(t testing.TB, check func(context.Context) error) {
	t.Helper()
	if err := stack.Await(Context(t), check); err != nil {
		t.Fatal(err)
	}
}

// New starts a stack for this test alone, on the chosen back end. On the real
// one that costs a Kafka start: prefer Shared. The logs are kept if the test fails.
func New(t testing.TB, c stack.Config) *stack.Stack {
	t.Helper()
	s, err := start(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { finish(s, t.Failed()) })
	return s
}

func start(c stack.Config) (*stack.Stack, error) {
	ctx, cancel := context.WithTimeout(context.Background(), startLimit)
	defer cancel()
	c.Real = Real()
	return stack.Start(ctx, c)
}

func finish(s *stack.Stack, failed bool) {
	if failed {
		s.Halt()
		fmt.Println("the logs are in", s.Dir)
	} else if err := s.Close(); err != nil {
		fmt.Println(err)
	}
}
