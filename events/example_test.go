package events_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// This prints how each alert ended. The log holds the cancel twice, because a standby raced the primary.
func ExampleReader() {
	broker, stop := sampleLog()
	defer stop()

	ctx := context.Background()
	reader, err := events.NewReader(ctx, events.Query{Topics: []string{events.Emergency}}, kgo.SeedBrokers(broker))
	if err != nil {
		log.Fatal(err)
	}
	defer reader.Close()
	for {
		e, err := reader.Next(ctx)
		if _, garbage := errors.AsType[*events.GarbageError](err); garbage {
			continue
		} else if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		if cancelled, ok := e.Data.(*events.AlertCancelled); ok {
			fmt.Println(cancelled.GetAlert().GetUser(), cancelled.GetAlert().GetOutcome())
		}
	}
	// Output: sip:alice@mcx.example false_alarm
}
