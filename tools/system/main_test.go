// Package system tests Tocsin from outside, as its users and operators meet it.
// The same tests run on `tocsin dev` and on Apache Kafka: see docs/testing.md.
package system

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestMain(m *testing.M) {
	stacktest.Main(m, stack.Config{Standbys: true, Gateways: 2, Cuttable: true, Partitions: 4})
}
