package handset_test

import (
	"context"
	"math"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
)

func TestAHandsetReadsWhatAHandsetWrites(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	server, err := handset.Listen("127.0.0.1:0", handset.Options{Answer: func(handset.Message) int { return 202 }})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	conn, err := handset.Dial(ctx, "tcp", server.Addr(), handset.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	h := conn.Handset(handset.User{ID: "sip:alice@mcx.example", Service: "mcdata"})
	pass := func(r handset.Request, want handset.Kind) handset.Message {
		t.Helper()
		if response, err := h.Do(ctx, r); err != nil || response.Status() != 202 {
			t.Fatalf("got %q, %v", response.Raw, err)
		}
		m, err := server.Await(ctx, func(handset.Message) bool { return true })
		if err != nil || m.Kind() != want {
			t.Fatalf("got %s, %v, want %s:\n%s", m.Kind(), err, want, m.Raw)
		}
		return m
	}
	m := pass(h.Raise(handset.Alert{Target: "sip:r&d@x", Location: &handset.Location{Lat: -33.5, Lon: -70.5}}), handset.Alerted)
	if at := m.Location(); m.Recipient() != "sip:r&d@x" || len(m.Parts()) != 2 || math.Hypot(at.Lat+33.5, at.Lon+70.5) > 1e-4 {
		t.Errorf("misread %s", m.Raw)
	}
	pass(h.Raise(handset.Alert{Criteria: "area=north"}), handset.Alerted)
	pass(h.Cancel(handset.Cancel{GroupEmergency: true}), handset.AlertCancelled)
	pass(h.Cancel(handset.Cancel{GroupEmergency: true, KeepAlert: true}), handset.GroupEmergencyCancelled)
	if got := pass(h.Affiliate("sip:a@x", "sip:b@x"), handset.Other).Listed(); len(got) != 2 || got[1] != "sip:b@x" {
		t.Errorf("got %q", got)
	}
}
