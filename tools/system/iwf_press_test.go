package system

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// These tests are about what the scenarios in services/iwf/testdata cannot say: malformed requests, receipts and tokens.

func TestAnAlarmWithoutAFrameIDReachesTheDesk(t *testing.T) {
	t.Parallel()
	w, county := newCounty(t, stacktest.Shared(t))
	desk := w.Listen(w.Client("dispatch"), client.Listen{})
	answer := county.ask(`{"type": "alert", "radio": 1234, "talkgroup": 101}`, "denied")
	if a := w.Receive(desk, "alert", answer.Text("alert_id")).Alert(); answer.Text("reason") != "invalid_frame" || a.Kind != events.KindUnrouted {
		t.Errorf("the answer is %v, and the desk got %+v", answer, a)
	}
	county.ask(`{"type": "alert_cancel", "radio": 1234, "talkgroup": 101}`, "accepted")
	w.Receive(desk, "alert_cancelled", answer.Text("alert_id"))
}

func TestAnIWFsDefectivePressKeepsItsRefusalAndReachesTheDesk(t *testing.T) {
	o := newOutsideIWF(t, "tcp")
	desk, radio := o.Listen(o.Client("dispatch"), client.Listen{}), o.radio("1234")
	target := func(group string) string { return "<*-request-uri>" + group + "</*-request-uri>" }
	for _, c := range []struct {
		elements string // with %t for the flag
		status   int
	}{
		{target("not an id") + "<alert-ind>%t</alert-ind>", 400},
		{target(o.ID("fire")) + target(o.ID("training")) + "<alert-ind>%t</alert-ind>", 403},
		{"<anyExt><adhoc-alert-ind>%t</adhoc-alert-ind></anyExt>", 403},
		{"<emergency-ind>false</emergency-ind><alert-ind>%t</alert-ind>", 403},
	} {
		id, _ := o.want(c.status, "", radio.Request("MESSAGE", radio.Info(fmt.Sprintf(c.elements, true)))).AlertID()
		if a := o.Receive(desk, "alert", id).Alert(); a.Kind != events.KindUnrouted || a.User != radio.ID {
			t.Errorf("%s: the desk got %+v", c.elements, a)
		}
		o.want(200, "", radio.Request("MESSAGE", radio.Info(fmt.Sprintf(c.elements, false))))
		o.Receive(desk, "alert_cancelled", id)
	}
}

func TestAnIWFsReceiptSaysEndedOnlyOnceNoAlertOfTheRadioIsActive(t *testing.T) {
	o := newOutsideIWF(t, "tcp")
	radio := o.radio("1234")
	id, _ := o.want(200, "", radio.Raise(handset.Alert{Target: o.ID("fire")})).AlertID()
	o.await(1, handset.Receipt, "1234")

	o.want(200, "", radio.Cancel(handset.Cancel{Target: o.ID("mutual-aid")}))
	if receipt := o.await(2, handset.Receipt, "1234"); receipt.Value("alert-ind") != "true" {
		t.Errorf("the alert in fire is active, and the receipt was\n%s", receipt.Raw)
	}
	ended, _ := o.want(200, "", radio.Cancel(handset.Cancel{})).AlertID()
	receipt := o.await(3, handset.Receipt, "1234")
	if ended != id || receipt.Value("alert-ind") != "false" || receipt.Caller() != radio.ID || receipt.Group() != o.ID("fire") {
		t.Errorf("the cancel ended %q, want %q, and its receipt was\n%s", ended, id, receipt.Raw)
	}
}

func TestAnIWFThatAffiliatesAnewOverUDPIsToldAgain(t *testing.T) {
	o := newOutsideIWF(t, "udp")
	name := strings.Replace(o.ID("1"), "1@", "", 1)
	whole := o.radio(name)
	o.want(200, "", whole.Affiliate(o.ID("fire")))
	o.Listen(o.Client("bob"), client.Listen{})
	awaitLMRAnswer(t, o.World, o.Raise("alice", "fire").ID)
	told := len(o.got(handset.Alerted, name))

	o.want(200, "", whole.Affiliate())
	o.want(200, "", whole.Affiliate(o.ID("fire")))
	o.await(told+1, handset.Alerted, name)
}

func TestWithGraceALinkOutlastsItsTokenForAlarmsAndAnswersOnly(t *testing.T) {
	s := reconfigured(t, events.IWFService, "TOCSIN_EXPIRED_TOKEN_GRACE=1h")
	w := stacktest.NewWorld(t, s)
	county := linkCounty(t, w, s.Node(events.IWFService), briefCountyToken(t, w, 8*time.Second))
	county.ask(`{"id": "1", "type": "affiliate", "talkgroup": 101}`, "accepted")
	stacktest.Await(t, func(context.Context) error {
		county.send(`{"id": "2", "type": "location", "radio": 1234, "location": {"lat": 1, "lon": 2}}`)
		if answer := county.next("re"); answer.Text("reason") != "expired_token" {
			return fmt.Errorf("a location was answered %v", answer)
		}
		return nil
	})

	bob := w.Listen(w.Client("bob"), client.Listen{})
	w.Receive(bob, "alert", county.ask(`{"id": "3", "type": "alert", "radio": 1234, "talkgroup": 101}`, "accepted").Text("alert_id"))
	county.ask(`{"id": "4", "type": "alert_cancel", "radio": 1234, "talkgroup": 101}`, "denied")

	alert := w.Raise("alice", "fire")
	county.send(`{"re": %q, "result": "accepted"}`, county.next("type").Text("id"))
	awaitLMRAnswer(t, w, alert.ID)
}

func TestWithGraceAnIWFsExpiredTokenAllowsAlarmsOnly(t *testing.T) {
	reconfigured(t, events.IWFService, "TOCSIN_EXPIRED_TOKEN_GRACE=1h")
	o := newOutsideIWF(t, "tcp")
	o.token = briefCountyToken(t, o.World, 2*time.Second)
	radio, bob := o.radio("1234"), o.Listen(o.Client("bob"), client.Listen{})
	stacktest.Await(t, func(ctx context.Context) error {
		if response, err := o.send(ctx, radio.Report(handset.Location{Lat: 1, Lon: 2})); err != nil || !strings.HasPrefix(response.Warning(), "101 ") {
			return fmt.Errorf("a location was answered %d, %w", response.Status(), err)
		}
		return nil
	})
	id, _ := o.want(200, "", radio.Raise(handset.Alert{Target: o.ID("fire")})).AlertID()
	o.Receive(bob, "alert", id)
	o.want(403, "101 ", radio.Cancel(handset.Cancel{Target: o.ID("fire")}))
}
