package main

import (
	"context"
	"fmt"
	"log"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/protect"
)

const (
	// uploadRate is the flood's sign-ons a second. One in genuineEvery has a new key that a KMS's user signed, and the others a bad signature.
	uploadRate, genuineEvery = 500, 10
	// uploadPresses is how many alerts one stretch times.
	uploadPresses = 50
)

// uploadFlood times alerts to 100 handsets with and without a flood of key uploads, which come in the names of a group's members.
func (s *deployment) uploadFlood(ctx context.Context, kms *protect.KMS, size int) error {
	c, err := s.crowd(ctx, small)
	if err != nil {
		return err
	}
	conn, err := handset.Dial(ctx, "tcp", s.Gateway().SIP, handset.Options{OnRequest: func(handset.Message) {}})
	if err != nil {
		return err
	}
	defer conn.Close()
	var (
		quiet, flooded   stretch
		accepted, others atomic.Int64
	)
	for round := range rounds {
		uploads := s.makeUploads(conn, kms, func(i int) string { return memberID(size, (round*size/rounds+i)%size) })
		quiet.press(ctx, c, uploadPresses)
		tasks, ctx := errgroup.WithContext(ctx)
		tasks.Go(func() error { flooded.press(ctx, c, uploadPresses); return nil })
		tasks.Go(func() error {
			return paced(ctx, len(uploads), time.Second/uploadRate, func(ctx context.Context, i int) error {
				answer, err := conn.Exchange(ctx, uploads[i])
				if answer.Status() == 200 {
					accepted.Add(1)
				} else {
					others.Add(1)
				}
				return err
			})
		})
		if err := tasks.Wait(); err != nil {
			return err
		}
	}
	if accepted.Load() == 0 || quiet.shed > 0 || len(flooded.last) == 0 {
		return fmt.Errorf("there is nothing to compare: %d uploads were accepted, and %d quiet alerts failed", accepted.Load(), quiet.shed)
	}
	log.Printf("quiet: %s; flooded: %s; %d uploads accepted, and %d refused", quiet.last, flooded.last, accepted.Load(), others.Load())
	row("Alerts that a flood of key uploads sheds", fmt.Sprintf("%d of %d", flooded.shed, rounds*uploadPresses), "", "", "0", flooded.shed == 0)
	for _, percent := range []float64{50, 99} {
		atMost(fmt.Sprintf("Their p%g", percent), flooded.last.at(percent), "quiet", quiet.last.at(percent), 2)
	}
	return nil
}

// makeUploads returns one stretch's REGISTERs. They are made ahead, since a client's cryptography would take the server's cores.
func (s *deployment) makeUploads(conn *handset.Conn, kms *protect.KMS, user func(i int) string) []string {
	var (
		h     *handset.Handset
		key   *protect.Key
		texts = make([]string, uploadPresses*quietInterval*uploadRate/time.Second)
	)
	for i := range texts {
		if i%genuineEvery == 0 {
			id := user(i / genuineEvery)
			h, key = conn.Handset(handset.User{ID: id, Token: s.Provider.Token(id, nil)}), kms.User(id).NewCSK(protect.Upload{Hidden: true})
		} else {
			key.Upload = slices.Clone(key.Upload)
			key.Upload[randOffset]++
		}
		texts[i] = conn.Text(key.SignOn(h.Register(time.Hour)))
	}
	return texts
}

// randOffset is a byte of an upload's RAND. Another value there leaves it well formed, and no longer what was signed.
const randOffset = 24
