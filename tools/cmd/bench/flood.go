package main

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
)

const (
	floodClients   = 400
	floodSystem    = "gsmr"
	floodTalkgroup = 101
)

// A floodKind is what one client of a flood keeps asking for.
type floodKind int

const (
	pressesAndCancels floodKind = iota
	refusals
	affiliationsAndLocations
	timelines
	overSIP
	overLMR
)

// floodKinds are dealt to the clients in turn.
var floodKinds = []floodKind{
	pressesAndCancels, pressesAndCancels, refusals, refusals, affiliationsAndLocations, affiliationsAndLocations, timelines, overSIP, overSIP, overLMR,
}

// A floodRequest reports whether it was shed. Any other refusal is an answer like another.
type floodRequest func(context.Context) (shed bool, err error)

// flood is an agency's clients, each of which sends its next request as soon as the last is answered, and ignores Retry-After.
type flood struct {
	clients [][]floodRequest
	sip     *handset.Conn
	link    *client.Link

	mu     sync.Mutex
	waits  times
	shed   int
	lasted time.Duration
}

func newFlood(ctx context.Context, s *deployment) (*flood, error) {
	f := &flood{clients: make([][]floodRequest, floodClients)}
	var err error
	f.sip, err = handset.Dial(ctx, "tcp", s.Gateway().SIP, handset.Options{OnRequest: func(handset.Message) {}})
	if err != nil {
		return nil, err
	}
	f.link, err = s.Link(ctx, floodSystem, func(l *client.Link, frame client.Frame) {
		_ = l.Answer(ctx, frame, "accepted", "") // a link that has ended fails the next request
	})
	if err != nil {
		return nil, err
	}
	return f, each(ctx, floodClients, 8, func(ctx context.Context, i int) (err error) {
		f.clients[i], err = f.requestsOf(ctx, s.backgroundUser(i), i)
		return err
	})
}

func (f *flood) close() {
	f.sip.Close()
	f.link.Close()
}

// requestsOf returns the requests that a client repeats.
func (f *flood) requestsOf(ctx context.Context, user client.Client, i int) ([]floodRequest, error) {
	group, at := backgroundGroupID(i), client.Location{Lat: 45, Lon: 3}
	var alertID string
	press := overHTTP(func(ctx context.Context) client.Response {
		r := user.Raise(ctx, client.Press{Group: group, Location: &at})
		if r.OK() {
			alertID = r.Alert().ID
		}
		return r
	})
	switch floodKinds[i%len(floodKinds)] {
	case pressesAndCancels:
		return []floodRequest{press, press, overHTTP(func(ctx context.Context) client.Response { return user.Cancel(ctx, alertID, client.Cancel{}) })}, nil
	case refusals:
		return []floodRequest{
			overHTTP(func(ctx context.Context) client.Response { return user.Raise(ctx, client.Press{Group: groupID(small)}) }),
			overHTTP(func(ctx context.Context) client.Response { return user.CancelEmergency(ctx, groupID(small), false) }),
		}, nil
	case affiliationsAndLocations:
		return []floodRequest{
			overHTTP(func(ctx context.Context) client.Response { return user.Affiliate(ctx, group) }),
			overHTTP(func(ctx context.Context) client.Response { return user.Locate(ctx, at) }),
			overHTTP(func(ctx context.Context) client.Response { return user.Deaffiliate(ctx, group) }),
		}, nil
	case timelines:
		_, err := press(ctx)
		return []floodRequest{overHTTP(func(ctx context.Context) client.Response {
			return user.Do(ctx, http.MethodGet, client.AlertPath(alertID)+"/story", nil)
		})}, err
	case overSIP:
		h := f.sip.Handset(handset.User{ID: backgroundUserID(i), Token: user.Token})
		send := func(build func() handset.Request) floodRequest {
			return func(ctx context.Context) (bool, error) {
				answer, err := h.Do(ctx, build())
				return answer.Status() >= 500, err
			}
		}
		return []floodRequest{
			send(func() handset.Request { return h.Raise(handset.Alert{Target: group}) }),
			send(func() handset.Request { return h.Report(handset.Location(at)) }),
			send(func() handset.Request { return h.Cancel(handset.Cancel{Target: group}) }),
		}, h.SignOn(ctx)
	}
	var frames []floodRequest
	for _, kind := range []string{"alert", "location", "alert_cancel"} {
		frames = append(frames, func(ctx context.Context) (bool, error) {
			answer, err := f.link.Send(ctx, client.Frame{"type": kind, "radio": 1000 + i, "talkgroup": floodTalkgroup, "location": at})
			return answer.Text("result") == "unavailable", err
		})
	}
	return frames, nil
}

func overHTTP(send func(context.Context) client.Response) floodRequest {
	return func(ctx context.Context) (bool, error) {
		r := send(ctx)
		return r.Unknown() || r.Status == http.StatusTooManyRequests, r.Failure
	}
}

// start begins the flood. stop returns once every client has had its last answer.
func (f *flood) start(ctx context.Context) (stop func() error) {
	began := time.Now()
	flooding, cancel := context.WithCancel(ctx)
	var clients errgroup.Group
	for _, requests := range f.clients {
		clients.Go(func() error {
			for n := 0; flooding.Err() == nil; n++ {
				if err := f.send(ctx, requests[n%len(requests)]); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return func() error {
		cancel()
		f.lasted += time.Since(began)
		return clients.Wait()
	}
}

func (f *flood) send(ctx context.Context, request floodRequest) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	began := time.Now()
	shed, err := request(ctx)
	if err != nil {
		return fmt.Errorf("a request of the flood got no answer: %w", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.waits = append(f.waits, time.Since(began))
	if shed {
		f.shed++
	}
	return nil
}

func (f *flood) String() string {
	return fmt.Sprintf("%.0f requests a second, %.0f%% of them shed", float64(len(f.waits))/f.lasted.Seconds(), 100*float64(f.shed)/float64(len(f.waits)))
}
