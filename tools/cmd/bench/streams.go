package main

import (
	"context"
	"fmt"
	"time"
)

// streams measures a new gateway's resident memory before and after streams are opened to it.
func (b *bench) streams(ctx context.Context) error {
	const count = 10_000
	s, err := b.deploy(ctx, background(count))
	if err != nil {
		return err
	}
	defer b.closeDeployment(false)
	before, err := memory(s.Gateway(), "VmRSS")
	if err != nil {
		return err
	}
	open, closeAll := context.WithCancel(ctx)
	defer closeAll()
	err = each(ctx, count, 64, func(_ context.Context, i int) error {
		stream, err := s.backgroundUser(i).Open(open)
		if err == nil {
			_, err = stream.Next() // synced
		}
		return err
	})
	if err != nil {
		return err
	}
	pause(ctx, 12*time.Second) // two heartbeats
	after, err := memory(s.Gateway(), "VmRSS")
	if err != nil {
		return err
	}
	if held, err := s.Gateway().Metric(ctx, "tocsin_sessions"); err != nil || held != count {
		return fmt.Errorf("the gateway holds %.0f streams (%w)", held, err)
	}
	b.profile(ctx, s.Gateway(), "streams", "heap?gc=1")
	each := (after - before) / count / 1024
	row(fmt.Sprint(count, " open streams"), fmt.Sprintf("%.1f KiB each", each), "", "", "< 50 KiB", each < 50)
	return nil
}
