package deploy

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// This follows "Backup" and "Restore" in docs/operations.md.
func TestTheRestoreProcedureBringsBackTheBackupsState(t *testing.T) {
	l := newLab(t)
	redis := l.startRedis()
	containers := l.composeUp(redis)
	s := exercise{l, "http://" + containers["gateway"].addrs[":8080"]}
	kafka, volume, backup := l.kafka.Brokers[0], filepath.Join(broker.dir, "kafka-0"), filepath.Join(l.dir, "backup")
	raise := func(name string) string {
		return s.ok(s.user(name).Raise(stacktest.Context(t), client.Press{Group: fire})).Alert().ID
	}
	stop := func() {
		for _, c := range l.running {
			check(t, c.process.Stop(stacktest.Context(t)))
		}
	}
	start := func() {
		check(t, kafka.Start(stacktest.Context(t)))
		for _, name := range []string{"topics", "directory"} {
			l.complete(containers[name])
		}
		for _, c := range l.running {
			check(t, c.process.Start(t.Context()))
		}
		l.awaitReady()
	}
	wantGone := func(id string) {
		t.Helper()
		if r := s.user("dispatch").Alert(stacktest.Context(t), id); r.Status != http.StatusNotFound {
			t.Errorf("an alert that the log no longer holds: %v", r)
		}
	}

	before := raise("alice")
	stop()
	_ = kafka.Stop(stacktest.Context(t)) // The JVM exits with the signal's status.
	tool(t, "cp", "-a", volume, backup)
	start()
	s.ok(s.user("alice").Cancel(stacktest.Context(t), before, client.Cancel{}))
	after := raise("carol")

	stop()
	kafka.Kill()
	check(t, os.RemoveAll(volume))
	tool(t, "cp", "-a", backup, volume)
	start()
	bob := s.listen("bob")
	s.receives(bob, "alert", before)
	wantGone(after)
	bob.Close()

	// With no backup: new topics, beside the old snapshots and the old Redis.
	stop()
	emptyBroker(t)
	start()
	wantGone(before)
	s.receives(s.listen("bob"), "alert", raise("alice"))
}
