package iwf

import (
	"fmt"
	"iter"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// maxSignOns leaves most of the edge's capacity for affiliations to the radios' own requests.
const maxSignOns = 32

// signOn makes the configured affiliations of the users who are homed on the system, which have no client of their own
// to sign on with. A link stays up for months, so it does that again for each whom the directory gives a further group.
func (l *Link) signOn() {
	feed := l.service.Edge.Directory
	var before *directory.Directory
	// waiting holds those with a configured group that does not admit them yet. An edit of that group need not name them.
	waiting := map[domain.UserID]bool{}
	for {
		now := feed.Current()
		var requests errgroup.Group
		requests.SetLimit(maxSignOns)
		for u := range candidates(before, now, waiting) {
			if u.Home != l.system.ID || l.ctx.Err() != nil {
				continue
			}
			groups, had := configured(u, now), configured(before.User(u.ID), before)
			if len(groups) < len(u.Affiliations) {
				waiting[u.ID] = true
			}
			if slices.ContainsFunc(groups, func(g domain.GroupID) bool { return !slices.Contains(had, g) }) || before.User(u.ID) == nil && len(u.Affiliations) > 0 {
				requests.Go(func() error { return l.signOnRadio(u.ID, now.Version()) })
			}
		}
		_ = requests.Wait() // refusals are in the log, and the next link tries again
		before = now
		if feed.Await(l.ctx, now.Version()+1) != nil {
			return
		}
	}
}

// candidates yields the users whose configured groups may differ between two versions. It empties waiting.
func candidates(before, now *directory.Directory, waiting map[domain.UserID]bool) iter.Seq[*directory.User] {
	defer clear(waiting)
	if before == nil {
		return now.Users()
	}
	edited, ok := now.EditedSince(before)
	if !ok {
		return now.Users()
	}
	for _, id := range edited {
		waiting[id] = true
	}
	var users []*directory.User
	for id := range waiting {
		if u := now.User(id); u != nil {
			users = append(users, u)
		}
	}
	return slices.Values(users)
}

// configured returns those of a user's configured groups that admit them.
func configured(u *directory.User, dir *directory.Directory) []domain.GroupID {
	if u == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(u.Affiliations), func(g domain.GroupID) bool { return !dir.Admits(dir.Group(g), u) })
}

func (l *Link) signOnRadio(user domain.UserID, version int64) error {
	e := l.service.Edge
	return l.untilDecided(func() error {
		changed, err := e.SignOn.Call(l.ctx, caller(l.system, user, fmt.Sprint(l.ID, " ", version), l.Expiry()), edge.None{})
		if omitted := changed.GetOmitted(); len(omitted) > 0 {
			e.Log.Warn("a radio's configured affiliation was left out", "system", l.system.ID,
				"group", omitted[0].GetId(), "reason", omitted[0].GetReason(), "left_out", len(omitted))
		}
		return err
	})
}
