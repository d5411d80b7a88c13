package system

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// soundSpy runs before the console does. It tracks the looped sounds that are playing, and counts those that start, and the others.
const soundSpy = `{
	window.alarms = window.chimes = 0;
	const playing = new Set(), {start, stop} = AudioBufferSourceNode.prototype;
	AudioBufferSourceNode.prototype.start = function () { if (this.loop) { playing.add(this); window.alarms++; } else { window.chimes++; } start.call(this); };
	AudioBufferSourceNode.prototype.stop = function () { playing.delete(this); stop.call(this); };
	window.audible = () => [...playing].some((s) => s.context.state === 'running' && s.buffer.getChannelData(0).some((v) => v > 0.1));
}`

// consolePage is a page with a browser profile of its own, whose methods fail the test on an error.
// So does an uncaught exception, or a breach of the content security policy.
type consolePage struct {
	t   *testing.T
	ctx context.Context

	mu     sync.Mutex
	faults []string
}

func openPage(t *testing.T, url string) *consolePage {
	t.Helper()
	ctx, cancel := chromedp.NewContext(useChromium(t), chromedp.WithNewBrowserContext())
	p, messages := &consolePage{t: t, ctx: ctx}, chromedp.Console(ctx)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Source == "security" {
				p.mu.Lock()
				p.faults = append(p.faults, fmt.Sprintf("%s (%s:%d)", m.Text, m.URL, m.Line+1))
				p.mu.Unlock()
			}
		}
	}()
	t.Cleanup(func() {
		if t.Failed() {
			p.shoot("failed-" + t.Name())
		}
		for _, fault := range p.takeFaults() {
			t.Error("in the page:", fault)
		}
		cancel()
	})
	if _, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: soundSpy}); err != nil {
		t.Fatal(err)
	}
	p.do(chromedp.EmulateViewport(1600, 900), chromedp.Navigate(url))
	return p
}

// openConsole signs in with a client's token, which works on either back end.
func openConsole(t *testing.T, c client.Client) *consolePage {
	t.Helper()
	p := openPage(t, c.URL)
	p.shows("summary", "Sign in with a token")
	p.await("the token's field", `(document.querySelector('details').open = true, document.querySelector('[name=token]').value = %s, true)`, c.Token)
	p.click("button", "Use token")
	p.shows(".links", "Connected")
	p.lacks(".banner.blocked")
	return p
}

func (p *consolePage) takeFaults() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	faults := p.faults
	p.faults = nil
	return faults
}

func (p *consolePage) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, stacktest.Timeout)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

// evaluate returns the value of JavaScript in which each %s stands for an argument.
func evaluate[T any](p *consolePage, script string, args ...any) (T, error) {
	literals := make([]any, len(args))
	for i, arg := range args {
		literals[i], _ = json.Marshal(arg)
	}
	ctx, cancel := context.WithTimeout(p.ctx, stacktest.Timeout)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf(script, literals...), chromedp.EvalAwaitPromise))
}

// await waits until a script is true. Unlike chromedp.Poll, it does not count as the user's gesture.
func (p *consolePage) await(what, script string, args ...any) {
	p.t.Helper()
	err := stack.Await(stacktest.Context(p.t), func(context.Context) error {
		if holds, err := evaluate[bool](p, script, args...); !holds {
			return fmt.Errorf("waiting for %s (error: %w)", what, err)
		}
		return nil
	})
	if err != nil {
		text, _ := evaluate[string](p, "document.body.innerText")
		p.t.Fatalf("%v\nthe page reads: %s", err, strings.Join(strings.Fields(text), " "))
	}
}

// matching finds the first element that matches a selector and has all of some texts.
const matching = `[...document.querySelectorAll(%s)].find((e) => e.checkVisibility() && (%s ?? []).every((text) => e.textContent.includes(text)))`

func (p *consolePage) shows(selector string, texts ...string) {
	p.t.Helper()
	p.await(fmt.Sprintf("%s with %q", selector, texts), "!!"+matching, selector, texts)
}

func (p *consolePage) lacks(selector string, texts ...string) {
	p.t.Helper()
	p.await(fmt.Sprintf("no %s with %q", selector, texts), "!"+matching, selector, texts)
}

// click uses the mouse, and so fails where something lies over the element. If the
// page moves as the mouse comes down, that click is kept from whatever it hit, and made again.
func (p *consolePage) click(selector string, texts ...string) {
	p.t.Helper()
	for range 3 {
		at := p.middleOf(selector, texts...)
		p.await("a guard for the click", `(window.missed = true, addEventListener('click', (click) => {
			window.missed = !`+matching+`?.contains(click.target);
			if (window.missed) { click.preventDefault(); click.stopImmediatePropagation(); }
		}, {capture: true, once: true}), true)`, selector, texts)
		p.do(chromedp.MouseClickXY(at[0], at[1]))
		if missed, _ := evaluate[bool](p, "window.missed === true"); !missed { // or the click has led to another page
			return
		}
	}
	p.t.Fatalf("something lies over the %s with %q", selector, texts)
}

func (p *consolePage) middleOf(selector string, texts ...string) [2]float64 {
	p.t.Helper()
	p.await(fmt.Sprintf("an enabled %s with %q", selector, texts), "("+matching+"?.matches(':not(:disabled)') ?? false)", selector, texts)
	// Like a person, it waits for the element to stand still.
	at, err := evaluate[[2]float64](p, `(async (find) => {
		for (let last; ; await new Promise((resolve) => setTimeout(resolve, 60))) {
			find()?.scrollIntoView({block: 'nearest'});
			const r = find()?.getBoundingClientRect();
			if (r && r.x === last?.x && r.y === last?.y) return [r.x + r.width / 2, r.y + r.height / 2];
			last = r;
		}
	})(() => `+matching+`)`, selector, texts)
	if err != nil {
		p.t.Fatal(err)
	}
	return at
}

// inSight waits until an element is on the screen, with nothing over its middle. It scrolls nothing.
func (p *consolePage) inSight(selector string, texts ...string) {
	p.t.Helper()
	p.await(fmt.Sprintf("%s with %q to be in sight", selector, texts), `((e) => {
		const r = e?.getBoundingClientRect();
		return !!e && e.contains(document.elementFromPoint(r.x + r.width / 2, r.y + r.height / 2));
	})(`+matching+`)`, selector, texts)
}

func (p *consolePage) focused(selector string) {
	p.t.Helper()
	p.await("the focus on "+selector, "document.activeElement.matches(%s)", selector)
}

// onLaptop gives the page the smallest screen that a dispatcher is likely to have.
func (p *consolePage) onLaptop() *consolePage {
	p.t.Helper()
	p.do(chromedp.EmulateViewport(1366, 768))
	return p
}

func (p *consolePage) keys(keys string, modifiers ...chromedp.Modifier) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys, chromedp.KeyModifiers(modifiers...)))
}

func (p *consolePage) sounds(want bool) {
	p.t.Helper()
	p.await(fmt.Sprint("the alarm's being audible to be ", want), "audible() === %s", want)
}

// shoot saves a screenshot if TOCSIN_TEST_SCREENSHOTS names a folder.
func (p *consolePage) shoot(name string) {
	dir := os.Getenv("TOCSIN_TEST_SCREENSHOTS")
	if dir == "" {
		return
	}
	ctx, cancel := context.WithTimeout(p.ctx, stacktest.Timeout)
	defer cancel()
	_, _ = evaluate[bool](p, "(document.getAnimations().forEach((a) => a.finish()), true)") // at worst, the picture is of a flash
	picture, err := chromedp.Run(ctx, chromedp.FullScreenshot(100))
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, name+".png"), picture, 0o600)
	}
	if err != nil {
		p.t.Error(err)
	}
}

// rowOf selects an alert's row, in whichever list it is.
func rowOf(a client.Alert) string { return fmt.Sprintf("[data-alert=%q]", a.ID) }
