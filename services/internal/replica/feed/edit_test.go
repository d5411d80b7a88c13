package feed

import (
	"crypto/rand"
	"errors"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

const twoAgencies = "agencies: [{id: police}, {id: rail}]\nusers: [{id: 'sip:a@x', agency: police}"

func (l testLog) edit(f *Feed, e *events.DirectoryEdited) (*directory.Directory, error) {
	id := rand.Text()
	return f.Edit(l.ctx, id, func() (int64, error) { return write(l.ctx, l.client, id, e) })
}

// putUser adds a user of the police, and returns the version.
func (l testLog) putUser(f *Feed, id domain.UserID) int64 {
	l.Helper()
	d, err := l.edit(f, f.Current().PutUser(&directory.User{ID: id, Agency: "police"}))
	l.must(err)
	return d.Version()
}

func (l testLog) head(more ...kgo.Opt) *Head {
	l.Helper()
	h, err := Read(l.ctx, slices.Concat(l.opts, more))
	l.must(err)
	return h
}

func TestAFeedThatStartsLaterAgreesOnWhichEditsAreVoid(t *testing.T) {
	l := newLog(t)
	l.publish(mustParse(t, twoAgencies+"]"))
	live := l.feed()
	overtaken := live.Current().PutUser(&directory.User{ID: "sip:c@x", EmergencyContact: "sip:b@x"})
	version := l.putUser(live, "sip:b@x")
	if _, err := l.edit(live, overtaken); !errors.Is(err, ErrVoid) {
		t.Errorf("an edit that relied on what another changed: %v", err)
	}
	l.wantUsers(live, version, "sip:a@x", "sip:b@x")
	l.wantUsers(l.feed(), version, "sip:a@x", "sip:b@x")

	overtaken = live.Current().PutUser(&directory.User{ID: "sip:d@x"})
	version = l.publish(mustParse(t, twoAgencies+"]"))
	if _, err := l.edit(live, overtaken); !errors.Is(err, ErrVoid) {
		t.Errorf("an edit of an upload that was replaced: %v", err)
	}
	l.wantUsers(live, version, "sip:a@x")
	l.wantUsers(l.feed(), version, "sip:a@x")
}

// beforeCommit runs a function once, just before the first commit is sent.
type beforeCommit struct {
	run  func()
	done atomic.Bool
}

func (b *beforeCommit) OnProduceRecordBuffered(r *kgo.Record) {
	if header(r, "ce_type") == commitType && !b.done.Swap(true) {
		b.run()
	}
}

func TestAnUploadCarriesTheEditsThatAreMadeWhileItRuns(t *testing.T) {
	l := newLog(t)
	l.publish(mustParse(t, twoAgencies+"]"))
	live := l.feed()
	head := l.head(kgo.WithHooks(&beforeCommit{run: func() { l.putUser(live, "sip:last@x") }}))
	l.putUser(live, "sip:first@x")
	version, err := head.Replace(l.ctx, mustParse(t, twoAgencies+", {id: 'sip:b@x', agency: rail}]"), Source{Agency: "rail", Digest: "r"})
	l.must(err)
	for _, f := range []*Feed{live, l.feed()} {
		l.wantUsers(f, version, "sip:a@x", "sip:b@x", "sip:first@x", "sip:last@x")
		if got := slices.Collect(f.Current().ProvisionedIDs()); !slices.Equal(got, []string{"sip:first@x", "sip:last@x"}) {
			t.Errorf("provisioned: %v", got)
		}
	}
}

func TestAnUploadThatWouldUndoAChangeUnseenChangesNothing(t *testing.T) {
	for name, change := range map[string]func(testLog, *Feed) int64{
		"an edit":   func(l testLog, f *Feed) int64 { return l.putUser(f, "sip:b@x") },
		"an upload": func(l testLog, _ *Feed) int64 { return l.publish(mustParse(t, twoAgencies+", {id: 'sip:b@x'}]")) },
	} {
		t.Run(name, func(t *testing.T) {
			l := newLog(t)
			l.publish(mustParse(t, twoAgencies+"]"))
			live := l.feed()
			var version int64
			head := l.head(kgo.WithHooks(&beforeCommit{run: func() { version = change(l, live) }}))
			_, err := head.Replace(l.ctx, mustParse(t, twoAgencies+", {id: 'sip:b@x', agency: rail}, {id: 'sip:c@x', agency: rail}]"), Source{Agency: "rail"})
			if !errors.Is(err, ErrChanged) {
				t.Errorf("got %v", err)
			}
			l.must(live.AwaitOffset(l.ctx, l.end()))
			l.wantUsers(live, version, "sip:a@x", "sip:b@x")
			l.wantUsers(l.feed(), version, "sip:a@x", "sip:b@x")
		})
	}
}

func TestOneAgencysUploadKeepsWhatIsKnownOfTheOthersFilesAndEdits(t *testing.T) {
	l := newLog(t)
	replace := func(users string, source Source) int64 {
		version, err := l.head().Replace(l.ctx, mustParse(t, twoAgencies+users+"]"), source)
		l.must(err)
		return version
	}
	if first := replace("", Source{Digest: "whole"}); replace("", Source{Agency: "police", Digest: "p"}) != first {
		t.Error("the same content made a new version")
	}
	l.putUser(l.feed(), "sip:b@x")
	replace(", {id: 'sip:b@x', agency: police}, {id: 'sip:c@x', agency: rail}", Source{Agency: "rail", Digest: "r"})
	if h := l.head(); h.SourceDigest("")+h.SourceDigest("police")+h.SourceDigest("rail") != "wholepr" || !h.Directory.Provisioned("sip:b@x") {
		t.Errorf("after one agency's file: %v, %v", h.sources, slices.Collect(h.Directory.ProvisionedIDs()))
	}
	replace(", {id: 'sip:b@x', agency: police}", Source{Digest: "new"})
	if h := l.head(); h.SourceDigest("")+h.SourceDigest("police")+h.SourceDigest("rail") != "new" || h.Directory.Provisioned("sip:b@x") {
		t.Errorf("after a whole file: %v, %v", h.sources, slices.Collect(h.Directory.ProvisionedIDs()))
	}
}
