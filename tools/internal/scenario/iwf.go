package scenario

import (
	"context"
	"fmt"
	"html"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/cast"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/iwfpeer"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// OutsideIWF returns a Linker, for one play, that makes each system a SIP peer of the iwf service at an address.
// As a vendor's IWF would, it converts between the scenario's numbers and MC ids itself.
func OutsideIWF(addr string) Linker {
	return &outside{iwf: addr, addresses: map[string]string{}, lists: map[string][]string{}}
}

type outside struct {
	iwf       string
	addresses map[string]string   // by system
	lists     map[string][]string // the groups that each user has published
}

func (o *outside) Configure(system stack.Entry) error {
	addr := stack.FreeAddr()
	o.addresses[cast.Name(system)] = addr
	system["link"], system["address"] = "sip", "sip:iwf@"+addr+";transport=tcp"
	return nil
}

func (o *outside) Dial(ctx context.Context, c *cast.Cast, system string, receive func(Peer, client.Frame)) (Peer, error) {
	token, err := c.Stack.Token(ctx, events.SystemID(c.System(system)))
	if err != nil {
		return nil, err
	}
	p := &sipPeer{outside: o, cast: c, system: system, token: token, receive: receive, told: map[string]*told{},
		radios: map[string]int{}, silenced: map[string]bool{}, talkgroups: map[string]int{}}
	p.learnNumbers()
	if p.conn, err = handset.Dial(ctx, "tcp", o.iwf, handset.Options{}); err != nil {
		return nil, err
	}
	// Its list once more, which shows whether the iwf knows the system yet.
	if err = handset.OK(p.do(ctx, p.as(p.whole()).Affiliate(o.lists[p.whole()]...))); err == nil {
		p.server, err = iwfpeer.Listen(o.addresses[system], p.requested)
	}
	if err != nil {
		p.conn.Close()
		return nil, err
	}
	return p, nil
}

type sipPeer struct {
	*outside
	cast          *cast.Cast
	system, token string
	conn          *handset.Conn
	server        *iwfpeer.Server
	receive       func(Peer, client.Frame)

	mu           sync.Mutex
	radios       map[string]int // by MC id
	talkgroups   map[string]int
	defaultRadio int
	silenced     map[string]bool  // by ad hoc alert and talkgroup: it has been withdrawn there
	told         map[string]*told // by the Tocsin-Alert header, which is also the frame's id
}

// told is the requests that tell each of the IWF's users the same thing. The scenario sees one frame.
type told struct {
	recipients []string
	waiting    []*iwfpeer.Request
	status     int
	reason     string
}

// learnNumbers takes up the directory's numbers. It keeps those of removed entries, as an IWF that is configured apart would.
func (p *sipPeer) learnNumbers() {
	number := func(value any) int {
		n, _ := strconv.Atoi(fmt.Sprint(value))
		return n
	}
	numbers := func(section, field string) map[string]int {
		found := map[string]int{}
		for _, entry := range p.cast.Directory[section] {
			if all, _ := entry[field].(map[string]any); all[p.system] != nil {
				found[p.cast.ID(cast.Name(entry))] = number(all[p.system])
			}
		}
		return found
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.Copy(p.radios, numbers("users", "radio_ids"))
	maps.Copy(p.talkgroups, numbers("groups", "talkgroups"))
	p.defaultRadio = number(p.cast.Entry("lmr_systems", p.system)["default_radio_id"])
}

// whole is the IWF's own id.
func (p *sipPeer) whole() string { return strings.Replace(p.cast.ID("0@"+p.system), "0@", "", 1) }

// id returns what a number stands for, or else the id that it has in the IWF's domain.
func (p *sipPeer) id(numbers map[string]int, n int) string {
	for id, number := range numbers {
		if number == n {
			return id
		}
	}
	return p.cast.ID(strconv.Itoa(n) + "@" + p.system)
}

func (p *sipPeer) as(user string) *handset.Handset {
	return p.conn.Handset(handset.User{ID: user, PublicID: p.whole()})
}

func (p *sipPeer) do(ctx context.Context, r handset.Request) (handset.Message, error) {
	return p.conn.Exchange(ctx, p.conn.Text(r.With("Authorization: Bearer "+p.token)))
}

func (p *sipPeer) Send(ctx context.Context, f client.Frame) (client.Frame, error) {
	p.learnNumbers()
	number := func(name string) int {
		n, _ := strconv.Atoi(text(f[name]))
		return n
	}
	user, group, kind := p.whole(), p.id(p.talkgroups, number("talkgroup")), f.Text("type")
	if f["radio"] != nil {
		user = p.id(p.radios, number("radio"))
	}
	if kind == "affiliate" || kind == "deaffiliate" {
		return p.publish(ctx, user, group, kind == "affiliate")
	}

	values := map[string]string{"*-request-uri": group, "*-calling-user-id": user, "mc-org": f.Text("organization")}
	if f["talkgroup"] == nil {
		delete(values, "*-request-uri")
	}
	if kind == "alert" || kind == "alert_cancel" || f["cancel_alert"] == true {
		values["alert-ind"] = strconv.FormatBool(kind == "alert")
	}
	if strings.HasPrefix(kind, "group_emergency") || f["cancel_group_emergency"] == true {
		values["emergency-ind"] = strconv.FormatBool(kind == "group_emergency")
	}
	if strings.HasPrefix(kind, "group_peril") {
		values["imminentperil-ind"] = strconv.FormatBool(kind == "group_peril")
	}
	if f["originated_by"] != nil {
		values["originated-by"] = p.id(p.radios, number("originated_by"))
	}
	var elements []string
	for name, value := range values {
		elements = append(elements, "<"+name+">"+html.EscapeString(value)+"</"+name+">")
	}
	slices.Sort(elements)
	h := p.as(user)
	request := h.Request("MESSAGE", h.Info(elements...))
	if f["location"] != nil {
		request.Parts = append(request.Parts, locationPart(h, f["location"]))
	}
	if f["id"] != nil {
		request.ID = p.cast.System(text(f["id"]))
	}
	response, err := p.do(ctx, request)
	if err != nil {
		return nil, err
	}
	return answerOf(response, kind)
}

// locationPart returns a report of a frame's location, which is broken if that is.
func locationPart(h *handset.Handset, location any) handset.Part {
	fields, _ := location.(map[string]any)
	lat, latErr := strconv.ParseFloat(text(fields["lat"]), 64)
	lon, lonErr := strconv.ParseFloat(text(fields["lon"]), 64)
	part := h.Report(handset.Location{Lat: lat, Lon: lon}).Parts[0]
	if latErr != nil || lonErr != nil || math.Abs(lat) > 90 {
		part.Content = part.Content[:len(part.Content)/2]
	}
	return part
}

func (p *sipPeer) publish(ctx context.Context, user, group string, join bool) (client.Frame, error) {
	list := slices.DeleteFunc(slices.Clone(p.lists[user]), func(g string) bool { return g == group })
	if join {
		list = append(list, group)
	}
	response, err := p.do(ctx, p.as(user).Affiliate(list...))
	if err != nil {
		return nil, err
	}
	answer := resultOf(response)
	if inForce := slices.Contains(response.Listed(), group); answer["result"] == events.Accepted {
		p.lists[user] = list
		if response.Status() != 200 || join && !inForce {
			return nil, fmt.Errorf("an accepted PUBLISH was answered\n%s", response.Raw)
		}
	}
	return answer, nil
}

func resultOf(response handset.Message) client.Frame {
	answer := client.Frame{}
	for pair := range strings.SplitSeq("result="+response.Header("Tocsin-Result"), ";") {
		name, value, _ := strings.Cut(pair, "=")
		answer[name] = value
	}
	return answer
}

// answerOf reads a response as the adapter link's answer, and holds its standard status against that.
func answerOf(response handset.Message, kind string) (client.Frame, error) {
	answer := resultOf(response)
	results := []any{answer["result"], answer["alert"], answer["group_emergency"]}
	refused := (slices.Contains(results, any(events.Denied)) || answer["result"] == events.NotSupported) && !slices.Contains(results, any(events.Accepted))
	if answer["result"] == "" || refused != (response.Status()/100 == 4) {
		return nil, fmt.Errorf("the status does not fit the result:\n%s", response.Raw)
	}
	if part := answer["group_emergency"]; kind == "group_emergency_cancel" && part != nil {
		answer["result"] = part // SIP has one form for both kinds of combined cancel
	}
	if id, _ := response.AlertID(); id != "" {
		answer["alert_id"] = id
	}
	answer["warnings"] = response.Header("Tocsin-Warnings")
	return answer, nil
}

func (p *sipPeer) Close() {
	p.conn.Close()
	p.server.Close()
}
