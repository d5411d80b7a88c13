// Package system tests Tocsin from outside, as its users and operators meet it.
// The same tests run on `tocsin dev` and on Apache Kafka: see docs/testing.md.
package system

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestMain(m *testing.M) {
	stacktest.Main(m, stack.Config{
		Standbys: true, Gateways: 2, Cuttable: true, Partitions: 4,
		// On a busy machine an alert could otherwise go unheard in any test. Tests of that timer shorten it.
		Env: []string{"TOCSIN_UNHEARD_AFTER=1h"},
	})
}
