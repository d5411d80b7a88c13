package embedded_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/internal/dev/embedded"
)

const brokerVariable = "TOCSIN_TEST_BROKER_DATA"

// TestMain turns the test binary into a broker that a test can kill.
func TestMain(m *testing.M) {
	dir := os.Getenv(brokerVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	release, err := embedded.Lock(dir)
	if err != nil {
		panic(err)
	}
	defer release()
	addr, stop, err := embedded.Kafka(dir, "")
	if err != nil {
		panic(err)
	}
	defer stop()
	fmt.Println(addr)
	_, _ = io.Copy(io.Discard, os.Stdin) // until the test closes it, or dies
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type broker struct {
	addr        string
	kill, close func()
}

func startBroker(t *testing.T, dir string) broker {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env, cmd.Stderr = append(os.Environ(), brokerVariable+"="+dir), os.Stderr
	stdin, err := cmd.StdinPipe()
	check(t, err)
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	addr, err := bufio.NewReader(stdout).ReadString('\n')
	check(t, err)
	b := broker{
		addr:  strings.TrimSpace(addr),
		kill:  func() { _, _ = cmd.Process.Kill(), cmd.Wait() },
		close: func() { _, _ = stdin.Close(), cmd.Wait() },
	}
	t.Cleanup(b.kill)
	return b
}

// topicState is all that must survive.
type topicState struct {
	ID         string
	Partitions int
	Configs    map[string]string
	Records    []string
}

func readTopic(ctx context.Context, t *testing.T, client *kgo.Client, topic string, records int) topicState {
	t.Helper()
	admin := kadm.NewClient(client)
	topics, err := admin.ListTopics(ctx, topic)
	check(t, err)
	check(t, topics.Error())
	state := topicState{ID: topics[topic].ID.String(), Partitions: len(topics[topic].Partitions), Configs: map[string]string{}}
	configs, err := admin.DescribeTopicConfigs(ctx, topic)
	check(t, err)
	for _, c := range configs[0].Configs {
		state.Configs[c.Key] = c.MaybeValue()
	}
	for len(state.Records) < records {
		fetches := client.PollFetches(ctx)
		check(t, fetches.Err())
		for _, r := range fetches.Records() {
			state.Records = append(state.Records, fmt.Sprintf("%d/%d %s at %d", r.Partition, r.Offset, r.Value, r.Timestamp.UnixMilli()))
		}
	}
	return state
}

func TestTheLogSurvivesKillsAndChangesOfPort(t *testing.T) {
	const topic = "story"
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	dir := t.TempDir()
	var before topicState
	for life, killed := range []bool{true, true, false, true, false} {
		b := startBroker(t, dir)
		client, err := kgo.NewClient(kgo.SeedBrokers(b.addr), kgo.ConsumeTopics(topic), kgo.MetadataMinAge(10*time.Millisecond))
		check(t, err)
		if life == 0 {
			_, err := kadm.NewClient(client).CreateTopic(ctx, 3, 1, map[string]*string{
				"retention.ms": new("-1"), "message.timestamp.type": new("LogAppendTime"),
			}, topic)
			check(t, err)
		}
		// Old enough for the default retention to delete it, had the topic lost its own.
		record := &kgo.Record{Topic: topic, Key: []byte("fire"), Value: fmt.Append(nil, life), Timestamp: time.Now().AddDate(0, -1, 0)}
		check(t, client.ProduceSync(ctx, record).FirstErr())
		now := readTopic(ctx, t, client, topic, life+1)
		if life > 0 {
			before.Records = append(before.Records, now.Records[life])
			if diff := cmp.Diff(before, now); diff != "" {
				t.Fatalf("life %d differs from the one before:\n%s", life, diff)
			}
		}
		before = now
		client.Close()
		if killed {
			b.kill()
		} else {
			b.close()
		}
		if squatter, err := net.Listen("tcp", b.addr); err == nil {
			t.Cleanup(func() { squatter.Close() })
		}
	}
	if before.Partitions != 3 || before.Configs["retention.ms"] != "-1" || before.Configs["message.timestamp.type"] != "LogAppendTime" {
		t.Errorf("the topic is not as it was created: %+v", before)
	}
}

func TestASecondDevIsRefusedUntilTheFirstDies(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "data")
	first := startBroker(t, dir)
	if _, err := embedded.Lock(dir); err == nil || !strings.Contains(err.Error(), dir+" is in use by another `tocsin dev`") {
		t.Fatalf("got %v", err)
	}
	first.kill()
	for range 2 {
		release, err := embedded.Lock(dir)
		check(t, err)
		release()
	}
}

func TestAFolderOfAnotherFormatIsRefusedAndLeftAlone(t *testing.T) {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "format"), []byte("2\n"), 0o600))
	for range 2 {
		if _, err := embedded.Lock(dir); err == nil || !strings.Contains(err.Error(), `has format "2"`) {
			t.Fatalf("got %v", err)
		}
	}
}

func TestTheBrokerListensOnlyOnLoopback(t *testing.T) {
	if _, _, err := embedded.Kafka(t.TempDir(), "0.0.0.0:0"); err == nil || !strings.Contains(err.Error(), "not a loopback address") {
		t.Errorf("got %v", err)
	}
	addr, stop, err := embedded.Kafka(t.TempDir(), ":0")
	check(t, err)
	defer stop()
	if !strings.HasPrefix(addr, "127.0.0.1:") {
		t.Errorf("a bare port listens on %s", addr)
	}
}

func TestRedisKeysExpireByTheClock(t *testing.T) {
	addr, stop, err := embedded.Redis()
	check(t, err)
	defer stop()
	client := redis.NewClient(&redis.Options{Addr: addr})
	defer client.Close()
	check(t, client.Set(t.Context(), "k", "v", time.Millisecond).Err())
	for deadline := time.Now().Add(time.Minute); !errors.Is(client.Get(t.Context(), "k").Err(), redis.Nil); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the key is still there")
		}
	}
}
