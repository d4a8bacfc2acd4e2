package integration

import (
	"context"
	"flag"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

var screenshots = flag.String("screenshots", "", "`folder` for pictures of the web page")

// A browser is headless Chromium with one tab. Its test fails if a page breaks
// the content policy.
type browser struct {
	w          *world
	ctx        context.Context
	url        string
	violations chan string
}

func (s *running) browser() *browser {
	t := s.w.t
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Need(t, "chromium", "chromium-browser", "google-chrome")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)

	b := &browser{s.w, ctx, s.url, make(chan string, 100)}
	s.w.check(chromedp.Listen(ctx, func(event any) {
		if e, ok := event.(*log.EventEntryAdded); ok && strings.Contains(e.Entry.Text, "Content Security Policy") && len(b.violations) < cap(b.violations) {
			b.violations <- e.Entry.Text
		}
	}))
	t.Cleanup(b.expectNoViolations)
	b.do(chromedp.EmulateViewport(1200, 700))
	return b
}

func (b *browser) expectNoViolations() {
	for len(b.violations) > 0 {
		b.w.t.Error(<-b.violations)
	}
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.w.t.Helper()
	b.w.check(chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *browser, script string) T {
	b.w.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script))
	b.w.check(err)
	return value
}

// load waits for the page that a step leads to, which must have the status and each text.
func (b *browser) load(step chromedp.Action[chromedp.Void], status int, texts ...string) {
	b.w.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, step)
	b.w.check(err)
	b.w.expect(answer{status: int(response.Status), body: b.text()}, status, texts...)
}

func (b *browser) open(path string, texts ...string) {
	b.w.t.Helper()
	b.load(chromedp.Navigate(b.url+path), http.StatusOK, texts...)
}

func (b *browser) click(selector chromedp.CSS, texts ...string) {
	b.w.t.Helper()
	b.load(chromedp.Click(selector), http.StatusOK, texts...)
}

func (b *browser) fill(selector chromedp.CSS, text string) {
	b.w.t.Helper()
	b.do(chromedp.SetValue(selector, text))
}

func (b *browser) signIn(as token, texts ...string) {
	b.w.t.Helper()
	b.fill("[name=secret]", as.Secret)
	b.click("#sign-in", texts...)
}

// text is what the page shows, with each run of white space as one space.
func (b *browser) text() string {
	b.w.t.Helper()
	return strings.Join(strings.Fields(evaluate[string](b, "document.body.innerText")), " ")
}

// all lists the text of the elements that a selector finds.
func (b *browser) all(selector string) []string {
	b.w.t.Helper()
	return evaluate[[]string](b, "[...document.querySelectorAll(`"+selector+"`)].map(e => e.textContent)")
}

// look checks that the page fits a phone and a desktop, and pictures it if asked to.
func (b *browser) look(name string) {
	b.w.t.Helper()
	for _, screen := range []struct {
		name  string
		width int64
	}{{"phone", 360}, {"desktop", 1200}} {
		b.do(chromedp.EmulateViewport(screen.width, 700))
		if width := evaluate[int64](b, "document.documentElement.scrollWidth"); width > screen.width {
			b.w.t.Errorf("%s is %d wide on a %s of %d", name, width, screen.name, screen.width)
		}
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			b.w.check(err)
			b.w.check(os.MkdirAll(*screenshots, 0o755))
			b.w.check(os.WriteFile(filepath.Join(*screenshots, name+"-"+screen.name+".png"), picture, 0o644))
		}
	}
}

func (b *browser) expectAll(selector string, want ...string) {
	b.w.t.Helper()
	if diff := cmp.Diff(append([]string{}, want...), b.all(selector)); diff != "" {
		b.w.t.Errorf("%s (-want +got):\n%s", selector, diff)
	}
}
