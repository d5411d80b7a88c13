package doctor_test

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/doctor"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect/connecttest"
)

func TestAuthoritiesThatAreBrokenOrAboutToExpireAreFound(t *testing.T) {
	forAnHour := connecttest.SelfSigned(t, t.TempDir(), "authority")
	finds(t, doctor.Deployment{Authorities: map[string]string{"--pcf-ca": forAnHour.Cert, "--redis-ca": forAnHour.Key}},
		"warning authorities: --pcf-ca: the last expires at", "failed authorities: --redis-ca: "+forAnHour.Key+" holds no PEM certificate")
}
