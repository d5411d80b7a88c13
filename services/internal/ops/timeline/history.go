package timeline

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// NoOutcome stands in a search for the alerts whose cancel gave none.
const NoOutcome = "none"

// Search asks for a page of ended alerts. An empty field matches all.
type Search struct {
	// Each of the words of Text must occur, in any case, in one of an alert's ids, names or notes.
	// An unrouted alert also has the word "unrouted", and its reason.
	Text    string
	Group   domain.GroupID
	User    domain.UserID
	Outcome string
	// The alert ended at or after Since, and before Until.
	Since, Until time.Time
	// Cursor is the Next of the page before.
	Cursor string
	Limit  int
}

// Page is ended alerts, the latest to end first. The work for one is bounded, so
// it may be short, or empty, and not be the last. The last has no Next.
type Page struct {
	Alerts []*events.Alert
	Next   string
}

// ErrCursor means that a search's cursor is not from a page.
var ErrCursor = errors.New("it is the next of the page before")

// place is a position in the history: the time of a cancel, and its alert. With no alert, it is before all of that time.
type place struct {
	ms int64
	id domain.AlertID
}

func parsePlace(cursor string) (place, bool) {
	at, id, dotted := strings.Cut(cursor, ".")
	ms, err := strconv.ParseInt(at, 36, 48)
	return place{ms, domain.AlertID(id)}, cursor == "" || dotted && err == nil && ms > 0
}

func (p place) cursor() string { return strconv.FormatInt(p.ms, 36) + "." + string(p.id) }

func (p place) compare(o place) int { return cmp.Or(cmp.Compare(p.ms, o.ms), cmp.Compare(p.id, o.id)) }

func (s Search) matches(a *events.Alert) bool {
	if s.Group != "" && s.Group != domain.GroupOf(a) || s.User != "" && s.User != domain.UserOf(a) ||
		s.Outcome != "" && s.Outcome != cmp.Or(a.GetOutcome(), NoOutcome) {
		return false
	}
	fields := append([]string{
		a.GetId(), a.GetUser(), a.GetName(), a.GetGroup(), a.GetOrganization(), a.GetFunctionalAlias(),
		a.GetTakenBy(), a.GetCancelledBy(), a.GetNote(), a.GetInformation(),
	}, a.GetTo()...)
	if a.GetKind() == events.KindUnrouted {
		fields = append(fields, a.GetKind(), a.GetReason())
	}
	text := strings.ToLower(strings.Join(fields, " "))
	return !slices.ContainsFunc(strings.Fields(strings.ToLower(s.Text)), func(word string) bool { return !strings.Contains(text, word) })
}

// History returns a page of the ended alerts that the caller may see.
// visible is told whether the caller took part in an ad hoc alert, or was one of an alert's desks.
func (l *Log) History(ctx context.Context, caller domain.UserID, s Search, visible func(a *events.Alert, addressed bool) bool) (page Page, err error) {
	after, ok := parsePlace(s.Cursor)
	if !ok {
		return page, ErrCursor
	}
	err = l.scan(ctx, caller, func(ctx context.Context) error {
		admin, err := kadm.NewOptClient(l.options...)
		if err != nil {
			return err
		}
		defer admin.Close()
		h := &history{Log: l, Search: s, after: after, admin: admin, caller: caller, visible: visible}
		page, err = h.page(ctx)
		return err
	})
	return page, err
}

// history is the search for one page.
type history struct {
	*Log
	Search
	after   place
	admin   *kadm.Client
	caller  domain.UserID
	visible func(*events.Alert, bool) bool
	// spent is how many records this page has read.
	spent int64
}

type ending struct {
	place
	alert *events.Alert
	// known says that all of the alert's decisions were read, and addressed that they name the caller.
	known, addressed bool
}

func (h *history) page(ctx context.Context) (Page, error) {
	var page Page
	until := h.Until
	if next := time.UnixMilli(h.after.ms + 1); h.after.ms > 0 && (until.IsZero() || next.Before(until)) {
		until = next
	}
	for {
		since, last, err := h.stretch(ctx, until)
		if err != nil {
			return page, err
		}
		endings, err := h.endings(ctx, since, until)
		if err != nil {
			return page, err
		}
		for i, e := range endings {
			shown, err := h.shows(ctx, e)
			if err != nil {
				return page, err
			}
			if shown && len(page.Alerts) == h.Limit {
				return page, nil
			}
			page.Next = e.cursor()
			if shown {
				page.Alerts = append(page.Alerts, e.alert)
			}
			if h.spent > 2*h.budget && i < len(endings)-1 {
				return page, nil
			}
		}
		if last {
			return Page{Alerts: page.Alerts}, nil
		}
		until = since
		page.Next = place{ms: since.UnixMilli()}.cursor()
		if len(page.Alerts) == h.Limit || h.spent >= h.budget {
			return page, nil
		}
	}
}

// stretch returns how far before until about a chunk of records reaches, and whether that is all there is to search.
func (h *history) stretch(ctx context.Context, until time.Time) (since time.Time, last bool, err error) {
	// position is how many records were appended before a time.
	position := func(t time.Time) (sum int64) {
		listed, listErr := h.admin.ListOffsetsAfterMilli(ctx, max(0, t.UnixMilli()), events.Emergency)
		listed.Each(func(o kadm.ListedOffset) { sum += o.Offset })
		err = cmp.Or(err, listErr, listed.Error())
		return sum
	}
	high := cmp.Or(until, time.Now().Add(24*time.Hour)).UnixMilli() // past any broker's clock
	end := position(time.UnixMilli(high))
	if end-position(h.Since) <= h.chunk || err != nil {
		return h.Since, true, err
	}
	// Too much lies after low, and too little after high.
	for low := max(0, h.Since.UnixMilli()); high-low > 1 && err == nil; {
		middle := low + (high-low)/2
		switch n := end - position(time.UnixMilli(middle)); {
		case n > h.chunk:
			low = middle
		case n > h.chunk/2:
			return time.UnixMilli(middle), false, err
		default:
			high = middle
		}
	}
	// One millisecond holds many records. It is taken too, or the search would never pass it.
	return time.UnixMilli(high - 1), false, err
}

// endings returns the cancels of a stretch that match, the latest first.
func (h *history) endings(ctx context.Context, since, until time.Time) ([]ending, error) {
	var found []ending
	addressed := map[domain.AlertID]bool{} // has an entry for each alert that began in the stretch
	read, err := h.each(ctx, events.Query{Topics: []string{events.Emergency}, Since: later(h.Since, since), Until: until}, func(e *events.Event) bool {
		switch d := e.Data.(type) {
		case *events.AlertRaised:
			addressed[domain.IDOf(d.GetAlert())] = slices.Contains(d.GetParticipants(), string(h.caller))
		case *events.ParticipantsChanged:
			if slices.Contains(d.GetJoined(), string(h.caller)) {
				addressed[domain.IDOf(d.GetAlert())] = true
			}
		case *events.AlertCancelled:
			end := ending{place: place{e.Appended.UnixMilli(), domain.IDOf(d.GetAlert())}, alert: d.GetAlert()}
			end.addressed, end.known = addressed[end.id]
			end.addressed = end.addressed || isDesk(end.alert, h.caller)
			if (h.after.ms == 0 || end.compare(h.after) < 0) && h.matches(end.alert) {
				found = append(found, end)
			}
		}
		return true
	})
	h.spent += read
	slices.SortFunc(found, func(a, b ending) int { return b.compare(a.place) })
	return found, err
}

// shows reports whether the caller may see an alert. For an ad hoc one, that can take a read of its own.
func (h *history) shows(ctx context.Context, e ending) (bool, error) {
	if shown := h.visible(e.alert, e.addressed); shown || e.known || e.alert.GetKind() != events.KindAdhoc {
		return shown, nil
	}
	r, read, err := h.decisions(ctx, e.id)
	h.spent += read + h.chunk/10 // opening a connection costs about this many records
	if errors.Is(err, ErrUnknown) {
		return false, nil // retention has taken its beginning
	}
	return err == nil && h.visible(e.alert, r.Addressed(h.caller)), err
}
