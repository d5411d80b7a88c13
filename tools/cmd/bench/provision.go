package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

const (
	clerk = "sip:clerk@bench.example"
	// editsPerTurn is a multiple of the kinds of edit.
	editsPerTurn = 60
)

// provision measures the time from asking for one change to the directory until every process has it in force,
// on two stacks that alternate: one with a thousand users, and one with a million.
func (b *bench) provision(ctx context.Context) error {
	baseline := &bench{standbys: b.standbys}
	defer b.closeDeployment(false)
	defer baseline.closeDeployment(false)
	var editors [2]*editor
	err := each(ctx, 2, 2, func(ctx context.Context, i int) (err error) {
		editors[i], err = []*bench{b, baseline}[i].newEditor(ctx, []int{b.provisionUsers, 1000}[i])
		return err
	})
	if err != nil {
		return err
	}
	var took [2]times
	const warmTurns, turns = 4, 14
	for turn := range turns {
		for range editsPerTurn {
			d, err := editors[turn%2].edit(ctx)
			if err != nil {
				return err
			}
			if turn >= warmTurns {
				took[turn%2] = append(took[turn%2], d)
			}
		}
	}
	log.Printf("%d users: %s; a thousand: %s", b.provisionUsers, took[0], took[1])
	what := fmt.Sprintf("One change in force in all %d processes with %d users", len(editors[0].Nodes), b.provisionUsers)
	atMost(what+", p50", took[0].at(50), "1,000 users", took[1].at(50), 1.2)
	row(what+", longest", fmt.Sprintf("%.2f ms", took[0].at(100)), fmt.Sprintf("1,000 users: %.2f ms", took[1].at(100)), "", "< 1000 ms", took[0].at(100) < 1000)
	return nil
}

// editor changes the directory of one deployment.
type editor struct {
	*deployment
	clerk        client.Client
	users, edits int
	// version is the one that every process has.
	version float64
}

func (b *bench) newEditor(ctx context.Context, users int) (*editor, error) {
	s, err := b.deploy(ctx, stack.Directory{"users": {{"id": clerk, "rights": []string{"provision"}}}})
	if err != nil {
		return nil, err
	}
	e := &editor{deployment: s, users: users}
	if err := s.populate(ctx, users); err != nil {
		return nil, err
	}
	e.clerk, err = s.Client(ctx, clerk)
	if err != nil {
		return nil, err
	}
	return e, e.awaitEverywhere(ctx)
}

// edit makes the next change. In turn they add a user, put them in a group, make one of its members a dispatcher, and remove the user.
func (e *editor) edit(ctx context.Context) (time.Duration, error) {
	round := e.edits / 4
	hire, at := fmt.Sprintf("sip:hire%d@bench.example", round), round*7919%e.users
	request := []struct {
		method, path string
		body         any
	}{
		{http.MethodPut, client.UserEntryPath(hire), stack.Entry{"rights": []string{"alert"}, "emergency_contact": backgroundUserID(at)}},
		{http.MethodPut, client.MemberPath(backgroundGroupID(at), hire), nil},
		{http.MethodPut, client.UserEntryPath(backgroundUserID(at)), stack.Entry{"name": fmt.Sprint("Desk ", round), "rights": []string{"dispatch"}}},
		{http.MethodDelete, client.UserEntryPath(hire), nil},
	}[e.edits%4]
	e.edits++

	began, before := time.Now(), e.version
	err := e.clerk.Do(ctx, request.method, request.path, request.body).Err()
	if err == nil {
		err = e.awaitEverywhere(ctx)
	}
	if err == nil && e.version <= before {
		err = fmt.Errorf("%s %s made no new version", request.method, request.path)
	}
	return time.Since(began), err
}

// awaitEverywhere waits until every process reports the gateway's version. Reading their metrics is part of the time, so that is an upper bound.
func (e *editor) awaitEverywhere(ctx context.Context) (err error) {
	const metric = "tocsin_directory_version"
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	e.version, err = e.Gateway().Metric(ctx, metric)
	if err != nil {
		return err
	}
	return each(ctx, len(e.Nodes), len(e.Nodes), func(ctx context.Context, i int) error {
		for {
			version, err := e.Nodes[i].Metric(ctx, metric)
			if err != nil || version >= e.version {
				return err
			}
			time.Sleep(2 * time.Millisecond)
		}
	})
}
