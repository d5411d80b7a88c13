package stacktest

import (
	"context"
	"flag"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// testsPerCore replaces go test's default of one, since a system test spends most of its time waiting.
const testsPerCore = 4

var shared struct {
	once      sync.Once
	config    *stack.Config
	stack     *stack.Stack
	collector *stack.Collector
	// inUse maps the name of each running test to the stack that it was given.
	inUse sync.Map
}

// Main is the body of TestMain in a package that calls Shared, whose stack c describes.
// The run fails if any process that it started reports a data race.
func Main(m *testing.M, c stack.Config) {
	if err := run(m, c); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

func run(m *testing.M, c stack.Config) error {
	// m.Run parses the command line, so a -parallel given there still wins.
	if err := flag.Set("test.parallel", strconv.Itoa(testsPerCore*runtime.GOMAXPROCS(0))); err != nil {
		return err
	}
	races, err := WatchRaces()
	if err != nil {
		return err
	}
	shared.collector = stack.StartCollector()
	defer shared.collector.Close()
	c.Env = append(shared.collector.Env(), c.Env...)
	shared.config = &c

	code := m.Run()
	if shared.stack != nil {
		finish(shared.stack, code != 0)
	}
	return races()
}

// Shared returns the package's stack, which starts at the first call. Each test brings
// its own users and groups: see package cast. A test keeps the stack that it or its parent
// was first given, so after Exclusive or Disturbed this returns that stack.
func Shared(t testing.TB) *stack.Stack {
	t.Helper()
	if s := stackOf(t); s != nil {
		return s
	}
	config := sharedConfig(t)
	shared.once.Do(func() {
		var err error
		shared.stack, err = start(config)
		if err != nil {
			t.Error(err)
		}
	})
	if shared.stack == nil {
		t.Fatal("the shared stack did not start")
	}
	return assign(t, shared.stack)
}

// Exclusive returns a stack that no other test uses meanwhile. Call it first, in place of t.Parallel.
//
// A `tocsin dev` starts quickly, so on the embedded back end the test gets its own, and runs in
// parallel. Apache Kafka does not, so on the real one the test gets the shared stack, and runs alone.
func Exclusive(t *testing.T) *stack.Stack {
	t.Helper()
	if Real() || stackOf(t) != nil {
		return Shared(t)
	}
	t.Parallel()
	return assign(t, New(t, sharedConfig(t)))
}

// Own is New for a test whose helpers call Shared, Exclusive or Disturbed. They then get this stack.
func Own(t testing.TB, c stack.Config) *stack.Stack {
	t.Helper()
	return assign(t, New(t, c))
}

// Disturbed is Exclusive for a test that kills, freezes or cuts. If other
// tests will use the stack, it is restored when this one ends.
func Disturbed(t *testing.T) *stack.Stack {
	t.Helper()
	inherited := stackOf(t) != nil
	s := Exclusive(t)
	if !Real() && !inherited {
		return s
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), startLimit)
		defer cancel()
		if err := s.Restore(ctx); err != nil {
			t.Error(err)
		}
	})
	return s
}

// ParallelIfEmbedded is t.Parallel for a test that must run alone on the real back end:
// one that calls New, or whose subtests call Exclusive or Disturbed.
func ParallelIfEmbedded(t *testing.T) {
	if !Real() {
		t.Parallel()
	}
}

// Collector returns the collector to which these stacks export their traces.
func Collector() *stack.Collector { return shared.collector }

func sharedConfig(t testing.TB) stack.Config {
	t.Helper()
	if shared.config == nil {
		t.Fatal("TestMain must call stacktest.Main")
	}
	return *shared.config
}

func assign(t testing.TB, s *stack.Stack) *stack.Stack {
	shared.inUse.Store(t.Name(), s)
	t.Cleanup(func() { shared.inUse.Delete(t.Name()) })
	return s
}

// stackOf returns the stack of a test or of its nearest ancestor, or nil.
func stackOf(t testing.TB) *stack.Stack {
	for name := t.Name(); name != ""; name = name[:max(0, strings.LastIndexByte(name, '/'))] {
		if s, ok := shared.inUse.Load(name); ok {
			return s.(*stack.Stack)
		}
	}
	return nil
}
