package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/protect"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// protected measures a fan-out in which every handset encrypts and signs its XML, against one in clear, and then a flood of key uploads.
func (b *bench) protected(ctx context.Context) error {
	// Ids go by a group's size, so the clear group has one member fewer.
	size := b.protectedMembers
	s, err := b.deploy(ctx, groups(slices.Compact([]int{size - 1, size, small})...))
	if err != nil {
		return err
	}
	defer b.closeDeployment(false)
	kms := protect.NewKMS("kms.bench.example")
	if err := giveKeys(ctx, s.Stack, kms); err != nil {
		return err
	}
	inClear, err := s.crowd(ctx, size-1)
	if err != nil {
		return err
	}
	began := time.Now()
	protected, err := s.protectedCrowd(ctx, size, kms)
	if err != nil {
		return err
	}
	log.Printf("%d handsets made and uploaded their keys in %.0f s", size+senders, time.Since(began).Seconds())

	var timed [2]series
	for round := range 1 + rounds {
		for i, c := range []*crowd{protected, inClear} {
			if round == 0 {
				go b.profile(ctx, s.Gateway(), []string{"protected", "clear"}[i], "profile?seconds=8")
				_, err = c.saturate(ctx, 1, time.Duration(size)*10*time.Millisecond)
			} else {
				err = c.pressOnSchedule(ctx, &timed[i], 25, time.Duration(max(size, small))*200*time.Microsecond)
			}
			if err != nil {
				return err
			}
		}
	}
	// The members decrypted only what they had to, and verified nothing.
	var member int
	_, _ = fmt.Sscanf(protected.sample.To(), "sip:m%d.", &member) // another's key fails below
	if _, err := protected.keys[member].Open(protected.sample); err != nil {
		return fmt.Errorf("an alert was not protected: %w", err)
	}
	log.Printf("an alert has %d bytes, and %d in clear", len(protected.sample.Raw), len(inClear.sample.Raw))
	atMost(fmt.Sprintf("Protected XML, %d members, p50", size), timed[0].last.at(50), "clear", timed[1].last.at(50), 1.5)
	return s.uploadFlood(ctx, kms, size)
}

// giveKeys restarts the gateway with a KMS's keys.
func giveKeys(ctx context.Context, s *stack.Stack, kms *protect.KMS) error {
	dir, err := os.MkdirTemp(s.Dir, "keys")
	if err == nil {
		err = kms.WriteServerKeys(dir)
	}
	if err != nil {
		return err
	}
	s.Gateway().Command = append(s.Gateway().Command, "--sip-keys", dir)
	return s.Gateway().Restart(ctx)
}

func (s *deployment) protectedCrowd(ctx context.Context, size int, kms *protect.KMS) (*crowd, error) {
	c := newCrowd(size)
	c.keys, s.crowds[size] = make([]*protect.Key, size), c
	var keyOf sync.Map
	err := c.signOn(ctx, s.Stack, func(ctx context.Context, i int, h *handset.Handset) error {
		key := kms.User(h.ID).NewCSK(protect.Upload{Hidden: true})
		keyOf.Store(h, key)
		if i < size {
			c.keys[i] = key
		}
		for {
			answer, err := h.Do(ctx, key.SignOn(h.Register(time.Hour)))
			if err != nil || answer.Header("Retry-After") == "" || !pause(ctx, time.Second) {
				return handset.OK(answer, err)
			}
		}
	})
	protecting := func(build func(*handset.Handset) handset.Request) func(*handset.Handset) handset.Request {
		return func(h *handset.Handset) handset.Request {
			key, _ := keyOf.Load(h)
			return key.(*protect.Key).Protect(build(h))
		}
	}
	c.press, c.cancel = protecting(c.press), protecting(c.cancel)
	return c, err
}

// decrypted returns the content of the element that starts so, or "".
func decrypted(key *protect.Key, message, start string) string {
	_, rest, _ := strings.Cut(message, start)
	_, rest, _ = strings.Cut(rest, "<CipherValue>")
	value, _, _ := strings.Cut(rest, "<")
	content, _ := key.DecryptValue(value) // the member is then missed
	return content
}
