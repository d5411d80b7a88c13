package system

import (
	"context"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// chromium is shared by the tests that run at one time, because starting it costs more than most of them do.
var chromium struct {
	sync.Mutex
	users int
	ctx   context.Context
	stop  func()
}

// useChromium returns the context of a browser that runs at least until the test ends.
func useChromium(t *testing.T) context.Context {
	t.Helper()
	chromium.Lock()
	defer chromium.Unlock()
	if chromium.users == 0 {
		chromium.ctx, chromium.stop = startChromium(t)
	}
	chromium.users++
	t.Cleanup(func() {
		chromium.Lock()
		defer chromium.Unlock()
		chromium.users--
		if chromium.users == 0 {
			chromium.stop()
		}
	})
	return chromium.ctx
}

func startChromium(t *testing.T) (ctx context.Context, stop func()) {
	t.Helper()
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(stacktest.Need(t, "chromium")), chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*stacktest.Timeout),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("mute-audio", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), // the console needs no other host
		chromedp.Flag("autoplay-policy", "document-user-activation-required"),      // as on a desktop
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))                             // Chromium refuses root otherwise
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, cancel := chromedp.NewContext(allocator)
	stop = func() {
		cancel()
		release()
	}
	if err := chromedp.Do(ctx); err != nil {
		stop()
		t.Fatal(err)
	}
	return ctx, stop
}
