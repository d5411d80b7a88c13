package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// expressLane returns where the flags put the express lane.
func expressLane(flags connect.Express, log connect.Kafka) (replica.Express, error) {
	options, err := flags.Options(log)
	return replica.Express{Options: options, Separate: flags.Separate()}, err
}

// createLane makes or extends the lane's topic. A cluster that refuses costs only the lane, and a warning.
func createLane(ctx context.Context, flags connect.Express, log connect.Kafka, stdout, stderr io.Writer) (changed bool, err error) {
	express, err := expressLane(flags, log)
	if err != nil {
		return false, err
	}
	added, err := replica.CreateLane(ctx, express)
	if errors.Is(err, replica.ErrLaneRefused) {
		_, err = fmt.Fprintln(stderr, "warning:", err)
	}
	if len(added) > 0 {
		_, _ = fmt.Fprintln(stdout, "created", events.Express, "on brokers", added)
	}
	return len(added) > 0, err
}
