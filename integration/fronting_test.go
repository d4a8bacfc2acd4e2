package integration

import (
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func TestFrontingLandsWhatUpstreamApplied(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		answer mischief
		flags  []string
	}{
		"connection cut": {answer: hangsUp},
		"500":            {answer: says(500, "oops")},
		"garbage 200":    {answer: says(200, "<html>")},
		"wrong version":  {answer: says(200, `{"version": 99}`)},
		"proxy repeats":  {answer: relay},
		"time-out":       {staysSilent, []string{"--upstream-timeout", "10s"}},
	} {
		byBothEntries(t, name, func(t *testing.T, entry string) {
			f := fronting(t, entry, c.flags...)
			f.nextPut(applied(c.answer))
			f.lands(f.agent)
			f.settled("person agent", "on_action")
		})
	}
}

// Each case is a run of answers to one rollback, which upstream never applies.
func TestFrontingLandsNothingElse(t *testing.T) {
	t.Parallel()
	type attempt struct {
		answer mischief
		status int
		text   string
	}
	for name, c := range map[string]struct {
		attempts []attempt
		blocks   []string
	}{
		"refusals": {[]attempt{
			{says(422, `{"error": {"code": "manifest_lint_failed", "message": "frozen", "details": {"by": "TOKEN"}}}`), 422, "answered 422: frozen"},
			{says(401, "who is TOKEN?"), 422, "check the upstream's write token"},
		}, []string{"on_block", "on_block"}},
		"faults": {attempts: []attempt{
			{hangsUp, 502, "does not show the change"},
			{babbles, 502, "does not show the change"},
			{says(500, "TOKEN"), 502, "does not show the change"},
			{says(302, ""), 502, "does not show the change"},
			{says(307, ""), 502, "does not show the change"},
		}},
		"false 200": {attempts: []attempt{{says(200, `{"version": 2}`), 502, "does not show the change"},
			{says(200, `{"version": 1}`), 502, "does not show the change"}}},
		"rate limit": {attempts: []attempt{{says(429, "slow down"), 502, "slow down"}}},
	} {
		byBothEntries(t, name, func(t *testing.T, entry string) {
			f := fronting(t, entry)
			before := f.refs(checkoutRepo)
			for _, a := range c.attempts {
				f.nextPut(a.answer)
				f.fails(a.status, a.text)
			}
			f.settled("person", c.blocks...)
			if after, puts := f.refs(checkoutRepo), int(f.puts.Load()); after != before || puts != len(c.attempts) {
				t.Errorf("%d PUTs, and refs went from %s to %s", puts, before, after)
			}
			f.lands(f.agent)
			f.settled("person agent", append([]string{"on_action"}, c.blocks...)...)
		})
	}
}

// giveUp makes a push fail, and returns the PUT for upstream to get later.
func (f *front) giveUp() func() answer {
	held := make(chan func() answer, 1)
	f.nextPut(func(w http.ResponseWriter, r *http.Request, pass func() answer) { held <- pass; hangsUp(w, r, pass) })
	f.fails(502, "does not show the change")
	return <-held
}

// outrun pushes a rollback that a foreign version has made stale, and then a fresh one.
func (f *front) outrun(pushers string) {
	events := []string{"on_action"}
	if f.entry == "upload" {
		f.fails(422, "namespace.toml") // the archive would undo the foreign edit
		events = append(events, "on_block")
	} else {
		f.fails(0, "fetch")
	}
	f.redo()
	f.lands(f.agent)
	f.settled(pushers, events...)
}

func TestFrontingStories(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ps")
	for name, story := range map[string]func(f *front){
		"accepted only once upstream has it": func(f *front) {
			before := f.refs(checkoutRepo)
			f.nextPut(func(w http.ResponseWriter, r *http.Request, pass func() answer) {
				if now := f.run(checkoutRepo, "git", "for-each-ref").stdout; strings.TrimSpace(now) != before || len(f.receiver.events()) > 0 {
					f.t.Errorf("ahead of upstream: refs %s, events %v", now, f.receiver.events())
				}
				if out, err := exec.CommandContext(r.Context(), "ps", "-Aww", "-o", "args").Output(); err != nil ||
					strings.Contains(string(out), f.upstream.Token) {
					f.t.Errorf("the token is in a process's arguments, or ps failed: %v", err)
				}
				relay(w, r, pass)
			})
			f.lands(f.agent)
			f.settled("person agent", "on_action")
			f.expect(request("GET", f.upstream.URL+"/manifest/versions/2", token{Secret: f.upstream.Token}, nil), 200, "auto-action: disable_flag")
		},
		"foreign versions": func(f *front) {
			f.foreign()
			f.foreign()
			f.outrun("person import import agent")
		},
		"foreign version between read and PUT": func(f *front) {
			f.nextPut(func(w http.ResponseWriter, r *http.Request, pass func() answer) { f.foreign(); relay(w, r, pass) })
			f.outrun("person import agent")
		},
		"foreign version between PUT and read": func(f *front) {
			f.nextPut(applied(func(w http.ResponseWriter, r *http.Request, pass func() answer) { f.foreign(); hangsUp(w, r, pass) }))
			f.lands(f.agent)
			f.settled("person agent import", "on_action")
		},
		"applied late": func(f *front) {
			f.expect(f.giveUp()(), 200)
			f.settled("person agent", "on_action")
		},
		"applied late, during the retry": func(f *front) {
			late := f.giveUp()
			f.nextPut(func(w http.ResponseWriter, r *http.Request, pass func() answer) { late(); relay(w, r, pass) })
			f.lands(f.agent)
			f.settled("person agent", "on_action")
		},
		"applied late, below a foreign version": func(f *front) {
			f.expect(f.giveUp()(), 200)
			f.foreign()
			// While history cannot be read, the push must not be written off.
			f.everyGet(func(w http.ResponseWriter, r *http.Request, pass func() answer) {
				if r.URL.Query().Has("version") {
					hangsUp(w, r, pass)
				}
				relay(w, r, pass)
			})
			request("GET", f.server.checkout, f.agent, nil)
			f.everyGet(relay)
			f.settled("person agent import", "on_action")
		},
		"killed after upstream accepted": func(f *front) {
			before, server := f.refs(checkoutRepo), f.server
			f.nextPut(applied(func(http.ResponseWriter, *http.Request, func() answer) { server.kill() }))
			if f.fails(0); f.refs(checkoutRepo) != before {
				f.t.Fatal("the ref moved before the kill")
			}
			_ = server.wait()
			f.server = f.serve()
			f.eventually("the push to land unaided", func() bool { return f.refs(checkoutRepo) != before })
			f.settled("person agent", "on_action")
		},
		"accepted, and then unreadable": func(f *front) {
			f.nextPut(func(w http.ResponseWriter, r *http.Request, pass func() answer) {
				f.everyGet(hangsUp)
				relay(w, r, pass)
			})
			f.fails(502, "accepted the upload but cannot be read")
			f.everyGet(relay)
			f.settled("person agent", "on_action")
		},
		"upstream down": func(f *front) {
			for _, down := range []mischief{hangsUp, babbles, says(503, "TOKEN"), says(404, ""), says(200, "<html>")} {
				f.everyGet(down)
				f.fails(502, "fault: the upstream server")
				f.expect(request("GET", f.server.checkout+"/manifest", f.agent, nil), 200)
			}
			f.write("empty/.git/HEAD", "")
			for _, checkout := range []string{"empty", "work"} { // revoke the agent, and let it in again
				f.as(f.person).must(".", "gatekeeper", "policy", "push", checkout, "--url", f.server.checkout)
			}
			f.everyGet(relay)
			f.as(f.person).must("work", "git", "pull", "--quiet", "--rebase")
			f.lands(f.agent)
			f.settled("person agent", "on_action")
		},
		"what the gate refuses stays here": func(f *front) {
			f.undo()
			f.replace(flagFile, "\nvariant = \"variant-b\"", "\nenabled = false\nvariant = \"variant-b\"")
			f.commit(f.message("disable_flag"))
			f.fails(422, "enabled") // the schema is strict unless told otherwise
			f.settled("person", "on_block")
		},
	} {
		byBothEntries(t, name, func(t *testing.T, entry string) { story(fronting(t, entry)) })
	}
}

func TestFrontingSendsOnlyManifestChanges(t *testing.T) {
	t.Parallel()
	f := fronting(t, "git")
	f.expect(send("PUT", f.server.checkout+"/manifest?dry_run=true", f.agent, f.pack(f.files("work")), f.read("message")), 200, `"dry_run":true`)
	f.undo()
	f.write("work/queries/thresholds.toml", f.read("work/queries/thresholds.toml")+"# reviewed\n")
	f.commit("Review the thresholds")
	f.lands(f.person)
	if n := f.puts.Load(); n != 0 {
		t.Errorf("upstream got %d PUTs", n)
	}
	// Upstream makes no version of new line ends, and that is still an accept.
	f.write(flagFile, strings.ReplaceAll(f.read(flagFile), "\n", "\r\n"))
	f.commit("Change the line ends")
	f.lands(f.person)
}

func TestFrontingFirstAttach(t *testing.T) {
	t.Parallel()
	byBothEntries(t, "to an empty upstream", func(t *testing.T, entry string) {
		f := newFront(t, entry)
		f.must(".", append([]string{"gatekeeper", "namespace", "create", "acme/checkout"}, f.attachFlags()...)...)
		f.server = f.serve()
		f.starter(f.server.checkout + "/manifest.git")
		if entry == "upload" {
			f.must("work", "git", "rm", "--quiet", "-r", "agent-policies", "queries")
		}
		f.lands(f.person)
		f.settled("person")
	})
	byBothEntries(t, "to an upstream with a manifest", func(t *testing.T, entry string) {
		f := newFront(t, entry)
		f.write("token", f.upstream.Token+"\n")
		f.must(".", "gatekeeper", "namespace", "create", "acme/checkout", "--upstream", f.attachFlags()[1], "--upstream-token-file", "token")
		f.starter("unset")
		files := f.files("work")
		for name := range files {
			if names.IsReviewed(name) {
				delete(files, name)
			}
		}
		_, err := f.upstream.Upload(t.Context(), api.Upload{Archive: f.pack(files)})
		f.check(err)
		f.server = f.serve()
		remote := f.server.checkout + "/manifest.git"
		f.as(f.person).must(".", "gatekeeper", "policy", "push", "work", "--url", f.server.checkout)
		f.must("work", "git", "remote", "set-url", "origin", remote)
		head := strings.Fields(f.as(f.agent).must("work", "git", "ls-remote", "origin", "main"))[0]
		f.redo("finding-thresholds-source=queries/thresholds.toml@" + head)
		f.lands(f.agent)
		f.settled("import agent", "on_action")
	})
}

func TestFrontingAct(t *testing.T) {
	t.Parallel()
	byBothEntries(t, "on a lost race", func(t *testing.T, entry string) {
		f := fronting(t, entry)
		f.finding("finding.json", 0)
		f.nextPut(func(w http.ResponseWriter, r *http.Request, pass func() answer) { f.foreign(); relay(w, r, pass) })
		where := map[string][]string{
			"upload": {"--url", f.server.checkout}, "git": {"--remote", f.server.checkout + "/manifest.git", "--namespace", "checkout"},
		}[entry]
		for range 2 { // the repeat changes nothing
			f.heard += f.as(f.agent).must(".", append([]string{
				"gatekeeper", "act", "disable_flag", "checkout-redesign", "--env", "production", "--finding", "finding.json",
			}, where...)...)
		}
		f.settled("person import agent", "on_action")
	})
}
