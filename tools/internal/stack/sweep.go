package stack

import (
	"context"
	"net/http"
	"regexp"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
)

// partOfUser finds the name of a cast's part of the directory in the host of one of its ids.
var partOfUser = regexp.MustCompile(`@.*\b(c\d+)\.example$`)

// SweepAlerts cancels the active alerts of the parts that have been dropped. An alert whose desks have
// left the directory goes to the next that appear, so on a stack that hundreds of tests share, each new cast's
// supervisor would be sent every alert that was ever left. What fails here is swept by a later call.
func (s *Stack) SweepAlerts() {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	c, err := s.Client(ctx, inspector)
	if err != nil {
		return
	}
	var cancels sync.WaitGroup
	defer cancels.Wait()
	for _, a := range c.Do(ctx, http.MethodGet, "/v1/alerts?state=active&limit=1000", nil).Alerts() {
		if m := partOfUser.FindStringSubmatch(a.User); m != nil && !s.hasPart(m[1]) {
			cancels.Go(func() { c.Cancel(ctx, a.ID, client.Cancel{}) })
		}
	}
}

func (s *Stack) hasPart(name string) bool {
	s.directory.Lock()
	defer s.directory.Unlock()
	_, ok := s.directory.parts[name]
	return ok
}
