package scenario

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/iwfpeer"
)

// requested turns one of Tocsin's requests into a frame.
func (p *sipPeer) requested(r *iwfpeer.Request) {
	if r.Method() != "MESSAGE" || r.Kind() == handset.Receipt {
		r.Reply(200, "")
		return
	}
	id := r.Header("Tocsin-Alert")
	p.mu.Lock()
	t := p.told[id]
	news := t == nil || slices.Contains(t.recipients, r.Recipient())
	if news {
		t = new(told)
		p.told[id] = t
	}
	t.recipients, t.waiting = append(t.recipients, r.Recipient()), append(t.waiting, r)
	if t.status != 0 {
		r.Reply(t.status, t.reason)
	}
	frames := p.frames(r.Message)
	p.mu.Unlock()
	for _, f := range frames {
		f["id"] = id
		if news {
			p.receive(p, f)
		}
	}
}

// frames returns a request's one frame or, for an ad hoc alert, one for each talkgroup in its headers.
func (p *sipPeer) frames(m handset.Message) (frames []client.Frame) {
	if m.Value("adhoc-alert-ind") == "" {
		return []client.Frame{p.frame(m)}
	}
	for _, header := range []string{"Tocsin-Withdrawn-Talkgroups", "Tocsin-Talkgroups"} {
		for _, number := range strings.Fields(strings.ReplaceAll(m.Header(header), ",", " ")) {
			f := p.frame(m)
			f["talkgroup"], _ = strconv.Atoi(number)
			f["adhoc"] = true
			key, withdrawn := f.Text("alert_id")+" "+number, header != "Tocsin-Talkgroups"
			if withdrawn {
				f["type"] = "alert_cancel"
			}
			if !withdrawn || !p.silenced[key] {
				frames = append(frames, f)
			}
			p.silenced[key] = withdrawn
		}
	}
	return frames
}

func (p *sipPeer) frame(m handset.Message) client.Frame {
	kind := strings.Replace(string(m.Kind()), "_cancelled", "_cancel", 1)
	f := client.Frame{"type": kind, "cause": m.Header("Tocsin-Cause")}
	if m.Group() != "" {
		f["talkgroup"] = p.talkgroups[m.Group()]
	}
	for field, user := range map[string]string{"radio": m.Caller(), "originated_by": m.Value("originated-by")} {
		name, _, _ := strings.Cut(strings.TrimPrefix(user, "sip:"), "@")
		if own, err := strconv.Atoi(name); err == nil && user == p.id(nil, own) {
			f[field] = own
		} else if user != "" {
			f[field] = cmp.Or(p.radios[user], p.defaultRadio)
		}
	}
	if strings.HasPrefix(kind, "alert") {
		f["alert_id"], _ = m.AlertID()
	}
	if kind == "alert_cancel" && m.Value("emergency-ind") == "false" {
		f["cancel_group_emergency"] = true
	}
	f["organization"] = m.Value("mc-org")
	if strings.Contains(m.Body(), "<CurrentLocation>") {
		f["location_available"] = m.Location() != nil
	}
	if at := m.Location(); at != nil { // SIP's coding is good to about two metres
		f["location"] = map[string]any{"lat": math.Round(at.Lat*1e4) / 1e4, "lon": math.Round(at.Lon*1e4) / 1e4}
		if m.Warning() == events.LocationStale {
			f["location"].(map[string]any)["stale"] = true
		}
	}
	return f
}

func (p *sipPeer) Answer(_ context.Context, request client.Frame, result, reason string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	t := p.told[request.Text("id")]
	t.status, t.reason = 200, reason
	if result == events.Denied {
		t.status = 403
	}
	for _, r := range t.waiting {
		r.Reply(t.status, t.reason)
	}
	return nil
}
