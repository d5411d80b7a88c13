package system

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

var periodicReport = regexp.MustCompile(`>(\d+)</PeriodicReport>`)

// configuredFor waits for a location configuration with these seconds between reports: ordinarily, and in an emergency.
func (p phone) configuredFor(want string) handset.Message {
	p.w.t.Helper()
	m, err := p.Conn.Await(stacktest.Context(p.w.t), func(m handset.Message) bool {
		var periods []string
		for _, match := range periodicReport.FindAllStringSubmatch(m.Raw, -1) {
			periods = append(periods, match[1])
		}
		return strings.Join(periods, " ") == want
	})
	if err != nil {
		p.w.t.Fatalf("%s was not configured for %s: %v", p.ID, want, err)
	}
	return m
}

// wantNone fails if a request of a kind is unread. Call it once something later has arrived.
func (p phone) wantNone(kind handset.Kind) {
	p.w.t.Helper()
	for _, m := range p.Conn.Unread() {
		if m.Kind() == kind {
			p.w.t.Errorf("%s also got\n%s", p.ID, m.Raw)
		}
	}
}

func TestHandsetsAreConfiguredToReportAndToReportFasterDuringTheirUsersAlert(t *testing.T) {
	w := newSIPWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_SIP_LOCATION_INTERVAL=1m", "TOCSIN_SIP_LOCATION_DISTANCE=250"))
	ctx, bob := stacktest.Context(t), w.phone("bob")
	bob.configuredFor("60 5")

	var phones []phone
	for _, service := range []string{"mcptt", "mcvideo", "mcdata"} {
		// Its first answer is a failure that may pass.
		var answered atomic.Bool
		busyOnce := func(m handset.Message) int {
			if m.Kind() == handset.Configuration && !answered.Swap(true) {
				return 503
			}
			return 200
		}
		phones = append(phones, w.phoneOn(w.dial("udp", handset.Options{Answer: busyOnce}), "alice", service).signOn())
	}
	for _, p := range phones {
		p.configuredFor("60 5")
		m := w.holds(p.configuredFor("60 5"), "*-request-uri=alice", "TravelledDistance=250")
		if m.Service() != p.Service || m.Header("P-Asserted-Identity") == "" || !strings.Contains(m.Raw, "<EmergencyLocationInformation><GeographicalCoordinate/>") {
			t.Errorf("%s got\n%s", p.Service, m.Raw)
		}
	}

	// The alert is raised on none of them.
	a := w.Raise("alice", "fire")
	for _, p := range phones {
		p.configuredFor("5 5")
	}
	w.OK(w.Client("alice").Cancel(ctx, a.ID, client.Cancel{}))
	for _, p := range phones {
		p.configuredFor("60 5")
	}
	bob.hearsOf(handset.AlertCancelled, a.ID)
	bob.wantNone(handset.Configuration)
}

func TestADispatcherAsksAHandsetForItsPositionAndTheTimelineSaysSo(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	ctx, alice, bob, dispatch := stacktest.Context(t), w.phone("alice"), w.phone("bob"), w.Client("dispatch")
	id := alice.press("fire")

	// On the real back end, at another gateway than the handset's.
	gateways := w.Stack.GatewayURLs()
	dispatch.URL = gateways[len(gateways)-1]
	answer := w.Want(http.StatusAccepted, dispatch.RequestLocation(ctx, id))
	asked := regexp.MustCompile(`RequestId="(\w+)"`).FindStringSubmatch(alice.hears(handset.LocationRequest, "*-request-uri=alice").Raw)
	if asked == nil || !strings.Contains(string(answer.Body), asked[1]) {
		t.Fatalf("the handset was asked %q, and the dispatcher answered %v", asked, answer)
	}
	alice.want("200", alice.Report(handset.Location{Lat: 48.50005, Lon: 2.5}))
	stacktest.Await(t, func(ctx context.Context) error {
		for path, want := range map[string]string{"": `"current_location":{"lat":48.5000`, "/story": `"step":"location_requested"`} {
			if r := dispatch.Do(ctx, http.MethodGet, client.AlertPath(id)+path, nil); !strings.Contains(string(r.Body), want) {
				return fmt.Errorf("want %s in %v", want, r)
			}
		}
		return nil
	})
	bob.wantNone(handset.LocationRequest)
	alice.wantNone(handset.Configuration) // no interval is set
}

func TestAHandsetIsToldOnceOfEachEntryIntoAnAlertAreaAndOfEachExit(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), `areas: [{name: crevasse, center: {lat: -73, lon: 12}, radius_m: 500, emergency_alert: true}]`)
	inside, outside := handset.Location{Lat: -73, Lon: 12}, handset.Location{Lat: -73.1, Lon: 12}
	alice := w.phone("alice")
	alice.want("200", alice.Report(inside))
	alice.hears(handset.AreaEntered, "*-request-uri=alice", "alert-ind=")
	alice.want("200", alice.Report(inside))

	// A client that signs on later hears of the area at the next position, from whichever client that comes.
	camera := w.phoneOn(w.dial("udp", handset.Options{}), "alice", "mcvideo").signOn()
	w.OK(w.Client("alice").Locate(stacktest.Context(t), client.Location(inside)))
	camera.next(handset.AreaEntered)

	alice.want("200", alice.Report(outside))
	for _, p := range []phone{alice, camera} {
		p.next(handset.AreaLeft)
		p.wantNone(handset.AreaEntered)
	}
	alice.want("200", alice.Report(inside))
	alice.next(handset.AreaEntered)
}
