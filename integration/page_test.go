package integration

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

func TestPageInABrowser(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	b := s.browser()
	guardrail, err := os.ReadFile("../examples/guardrails/checkout.policies.yaml")
	w.check(err)
	w.write("work/agent-policies/guardrails/checkout.policies.yaml", string(guardrail))
	w.guard("single_use_findings = true\nrequire_approval = [\"disable_flag\"]")
	w.switchOff()
	stale, unwanted := s.stopped(w.message("disable_flag", "age=14m")), s.stopped(w.message("disable_flag"))
	message := w.message("disable_flag")
	wanted := s.stopped(message)
	w.events(3)

	// A link from a notification survives signing in.
	b.open("/ui/decisions/"+stale.ID, "Sign in")
	b.look("sign-in")
	b.fill("[name=secret]", "wrong")
	b.load(chromedp.Click(chromedp.CSS("#sign-in")), http.StatusUnauthorized, "no token has that secret")
	b.signIn(w.person, "Refused at step 5 (trigger)", "the finding is 14m", "error_rate_lift=0.052",
		"Roll back", "delivered webhook:ops", "checkout-redesign in production")
	b.expectAll("#steps .state", "passed", "passed", "passed", "passed", "failed", "not reached", "not reached")
	b.expectAll("del, ins", `"variant-b"`, `"off"`)
	b.look("refused")
	if cookies := evaluate[string](b, "document.cookie"); cookies != "" {
		t.Errorf("a script could read %q", cookies)
	}
	b.load(chromedp.Navigate(s.url+"/api/v1/audit"), http.StatusUnauthorized)

	// Another port is the same site, so the cookie goes along. This form even has the right token.
	b.open("/ui/held", "waiting")
	b.look("held")
	formToken := evaluate[string](b, "document.querySelector('[name=form_token]').value")
	other := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(out, `<!doctype html><form method=post action="%s/ui/held/%s/approve"><input name=form_token value=%q><button>Go</button></form>`,
			s.url, wanted.Hold.ID, formToken)
	}))
	defer other.Close()
	b.load(chromedp.Navigate(other.URL), http.StatusOK)
	b.load(chromedp.Click(chromedp.CSS("button")), http.StatusForbidden, "came from another site")
	b.look("error")

	b.open("/ui/held")
	b.expectAll(".badge", "waiting", "waiting")
	b.fill(chromedp.CSS("#"+unwanted.Hold.ID+" [name=note]"), "a known issue")
	b.click(chromedp.CSS("#"+unwanted.Hold.ID+" .deny"), "Denied by release-team: a known issue")
	b.open("/ui/decisions/"+wanted.ID, "allow PolicySpec", `All callers of checkout-redesign (production) get "off".`, "run git revert on its commit")
	b.expectAll("#steps .state", "passed", "passed", "passed", "passed", "passed", "passed", "passed", "held")
	b.look("waiting")
	b.click(".approve", "Approved by release-team")
	w.expect(s.upload(w.agent, message), http.StatusOK)
	b.open("/ui/held", "No push is waiting")

	b.open("/", "Decisions")
	b.expectAll(".badge", "accepted", "held", "held", "refused", "accepted", "accepted")
	b.look("decisions")
	b.click(".list a", "Approved by release-team", "version 2")
	b.open("/ui?limit=1")
	b.fill("[name=outcome]", "held")
	b.fill("[name=flag]", "checkout-redesign")
	b.click("#filter")
	b.expectAll(".list a[href$="+wanted.ID+"] .badge", "held")
	b.click("#older")
	b.expectAll(".list a[href$="+unwanted.ID+"] .badge, #older", "held")
	b.fill("[name=since]", "lately")
	b.load(chromedp.Click(chromedp.CSS("#filter")), http.StatusBadRequest, "since:", "lately")

	b.open("/ui/agents", "acme/checkout", "regression-watcher@1", "Token active", "T007", "checkout.policies.yaml")
	b.look("agents")
	w.must(".", "gatekeeper", "token", "suspend", w.agent.ID)
	b.open("/ui/agents", "It can do nothing: its token is suspended")

	b.click("#sign-out", "Sign in")
	b.open("/ui/agents", "Token secret")
}

func TestPageKeepsHostileTextAsText(t *testing.T) {
	t.Parallel()
	const markup = `"'></code></dd><script>window.ran=1</script><img class=planted src=x onerror=window.ran=1><b class=planted>`
	w := newWorld(t)
	s := w.hosted()
	b := s.browser()
	w.replace(policyFile, "Switches a release", "<b class=planted>\\u202e")
	w.guard(`require_approval = ["disable_flag"]`)
	w.switchOff()
	long := strings.Repeat("W", 300)
	held := s.stopped(markup + "\u202e\x1b[2J\r" + long + w.message("disable_flag", "finding-key-result="+markup, "finding-reproduce="+markup+long))
	w.write("work/flags/"+long[:100]+"<b class=planted>\u202e.toml", "x = 1\n")
	w.replace(flagFile, `variant = "off"`, fmt.Sprintf("variant = %q", markup))
	w.commit(markup + "\u202e" + w.message("disable_flag", "finding-source="+markup))
	w.as(w.agent).run("work", "git", "push")
	refused := w.audit("--outcome", "refused")[0]

	b.open("/ui")
	b.signIn(w.person)
	b.open("/ui/held")
	b.fill("[name=note]", markup)
	b.click(".deny", "Denied by release-team: "+markup)
	for name, page := range map[string][2]string{
		"list":    {"/ui", `<b class=planted>\u202e.toml`},
		"filter":  {"/ui?flag=" + url.QueryEscape(markup), "No decision fits"},
		"holds":   {"/ui/held?all=true", markup},
		"held":    {"/ui/decisions/" + held.ID, markup + `\u202e\x1b[2J\r` + long},
		"refused": {"/ui/decisions/" + refused.ID, `<b class=planted>\u202e.toml`},
		"agents":  {"/ui/agents", `<b class=planted>\u202e`},
	} {
		b.open(page[0])
		evaluate[bool](b, "document.querySelectorAll('details').forEach(d => d.open = true), true")
		w.expect(answer{body: b.text()}, 0, page[1])
		b.expectAll("script, .planted, main img, [onerror]")
		if evaluate[bool](b, "'ran' in window") || strings.ContainsAny(evaluate[string](b, "document.documentElement.outerHTML"), "\u202e\x1b\r") {
			t.Errorf("%s ran a script, or has a control character", name)
		}
		b.look("hostile-" + name)
	}

	// Had a script got in, it would not have run, and the tests would have heard of it.
	b.expectNoViolations()
	if evaluate[bool](b, "document.body.append(Object.assign(document.createElement('script'), {text: 'window.ran = 1'})), 'ran' in window") {
		t.Error("the content policy let a script run")
	}
	w.eventually("the violation", func() bool { return len(b.violations) > 0 })
	<-b.violations
}

func TestPageKeepsToTheTokensNamespaces(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	b := s.browser()
	w.guard(`require_approval = ["disable_flag"]`)
	w.emptyGated("billing.git", "billing")
	w.emptyGated("search.git", "search")
	w.as(w.person).must("work", "git", "push", "--quiet", w.path("billing.git"), "main")
	w.switchOff()
	held := s.stopped(w.message("disable_flag"))

	b.open("/ui")
	b.signIn(w.token("write", "billing-team", "--namespace", "billing"))
	b.expectAll(".what strong", "push in billing")
	b.load(chromedp.Navigate(s.url+"/ui?namespace=checkout"), http.StatusForbidden, "not valid for namespace")
	b.load(chromedp.Navigate(s.url+"/ui/decisions/"+held.ID), http.StatusNotFound)
	b.open("/ui/held?all=true", "No push is waiting")
	b.open("/ui/agents", "It can do nothing here")
	b.expectAll(".repository h2", "billing.git installed · billing")
	evaluate[string](b, fmt.Sprintf("document.querySelector('header form').action = '/ui/held/%s/approve'", held.Hold.ID))
	b.load(chromedp.Click(chromedp.CSS("#sign-out")), http.StatusNotFound)

	b.click("#sign-out")
	b.signIn(w.token("read", "auditor"))
	b.open("/ui/held", "waiting", "You cannot answer")
	b.expectAll("main button")
	w.check(os.RemoveAll(w.path("search.git")))
	b.open("/ui/agents", "cannot read the repository")
	b.expectAll(".repository h2", "acme/checkout hosted · checkout", "billing.git installed · billing", "search.git installed")
}

func TestALongHoldIsApprovedOnItsOwnPage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.allow("revert_to_previous_version")
	const flags = 40
	for _, description := range []string{"Before", "After"} {
		for i := range flags {
			w.write(fmt.Sprintf("work/flags/f%d.toml", i), strings.Replace(w.read(flagFile), `description = "`, `description = "`+description, 1))
		}
		w.guard(`require_approval = ["revert_to_previous_version"]`)
	}
	w.must("work", "git", "checkout", "HEAD~", "--", "flags")
	held, v := s.stopped(w.message("revert_to_previous_version")), s.signIn(w.person)
	list := w.expect(v.get(s.url+"/ui/held"), http.StatusOK, fmt.Sprintf("changed fields: %d;", flags), "/deny")
	page := w.expect(v.get(s.url+"/ui/decisions/"+held.ID), http.StatusOK, "/approve")
	if shown := strings.Count(page.body, "<ins>&#34;Before"); shown != flags || strings.Contains(list.body, "/approve") {
		t.Errorf("its page shows %d changes, and the list is:\n%s", shown, list.body)
	}
}
