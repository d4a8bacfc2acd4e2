package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// TestScripts runs testdata/*.txtar. Besides testscript's own, the commands are:
//
//	gated [FLAG...]             repo.git, gated as checkout, and its clone work, which becomes
//	                            the current folder; sets $AGENT, $AGENT_ID, $PERSON and $PERSON_ID
//	hosted [FLAG...]            the same, but served as acme/checkout; also sets $SERVER, $GATEKEEPER_URL
//	finding FILE [AGE]          write a finding's JSON envelope
//	token VAR KIND [FLAG...]    create a token, as $VAR and $VAR_ID
//	replace FILE OLD NEW        edit a file; \n stands for a line break
//	append FILE TEXT            add a line to a file, making it if need be
//	switchoff                   the edit that disables checkout-redesign in production
//	cite ACTION [KEY=VALUE...]  commit everything, citing a finding (see world.message)
//	commit MESSAGE              commit everything
//	push SECRET [ARG...]        git push; "! push" also proves that no ref moved
//	guards LINE...              replace the policy's [guards], and push that
//	undo                        put work back to what has landed
//	capture VAR                 keep the last command's output
//	status N COMMAND...         run a command that must end with that status
//	events N                    wait for exactly N webhooks in all, and print them
//	receiver up|down
//	later VAR DURATION          keep the time that far from now
//	need PROGRAM                skip without it, except in CI
func TestScripts(t *testing.T) { runScripts(t, testscript.Params{Dir: "testdata"}) }

// The verdicts must not depend on the object format.
func TestScriptsWithSHA256(t *testing.T) {
	var files []string
	for _, pattern := range []string{"action-*", "refuse-*", "objects*"} {
		found, _ := filepath.Glob("testdata/" + pattern + ".txtar")
		files = append(files, found...)
	}
	runScripts(t, testscript.Params{Files: files}, "GIT_DEFAULT_HASH=sha256")
}

type worldKey struct{}

func runScripts(t *testing.T, p testscript.Params, env ...string) {
	t.Parallel()
	examples, err := filepath.Abs("../examples")
	if err != nil {
		t.Fatal(err)
	}
	p.RequireExplicitExec = true
	p.Setup = func(e *testscript.Env) error {
		tb := e.T().(testing.TB)
		w := worldIn(tb, e.WorkDir).with(env...)
		e.Defer(func() { removeAll(tb, w.path("home")) })
		e.Vars = append(append(e.Vars, w.env...), "EXAMPLES="+examples, "RECEIVER="+w.receiver.url, "WEBHOOK_SECRET="+webhookSecret)
		e.Values[worldKey{}] = w
		return nil
	}
	p.Cmds = map[string]func(*testscript.TestScript, bool, []string){"push": scriptPush}
	for name, run := range scriptCommands {
		p.Cmds[name] = func(ts *testscript.TestScript, negated bool, args []string) {
			if negated {
				ts.Fatalf("%s cannot be negated", name)
			}
			run(ts, ts.Value(worldKey{}).(*world), args)
		}
	}
	testscript.Run(t, p)
}

func lineBreaks(s string) string { return strings.ReplaceAll(s, `\n`, "\n") }

func export(ts *testscript.TestScript, name string, t token) {
	ts.Setenv(name, t.Secret)
	ts.Setenv(name+"_ID", t.ID)
}

func enter(ts *testscript.TestScript, w *world) {
	export(ts, "AGENT", w.agent)
	export(ts, "PERSON", w.person)
	ts.Check(ts.Chdir(w.path("work")))
}

var scriptCommands = map[string]func(ts *testscript.TestScript, w *world, args []string){
	"gated": func(ts *testscript.TestScript, w *world, args []string) {
		w.gated(args...)
		enter(ts, w)
	},
	"hosted": func(ts *testscript.TestScript, w *world, args []string) {
		s := w.hosted(args...)
		ts.Defer(s.kill)
		ts.Setenv("SERVER", s.url)
		ts.Setenv("GATEKEEPER_URL", s.checkout)
		w.check(os.Symlink(checkoutRepo, w.path("repo.git")))
		enter(ts, w)
	},
	"finding": func(ts *testscript.TestScript, w *world, args []string) {
		age, err := time.ParseDuration(append(args, "0s")[1])
		ts.Check(err)
		w.finding(ts.MkAbs(args[0]), age)
	},
	"token": func(ts *testscript.TestScript, w *world, args []string) {
		export(ts, args[0], w.token(args[1], strings.ToLower(args[0]), args[2:]...))
	},
	"replace": func(ts *testscript.TestScript, w *world, args []string) {
		w.replace(ts.MkAbs(args[0]), lineBreaks(args[1]), lineBreaks(args[2]))
	},
	"append": func(ts *testscript.TestScript, w *world, args []string) {
		old, _ := os.ReadFile(ts.MkAbs(args[0]))
		w.write(ts.MkAbs(args[0]), string(old)+lineBreaks(args[1])+"\n")
	},
	"switchoff": func(_ *testscript.TestScript, w *world, _ []string) { w.switchOff() },
	"cite":      func(_ *testscript.TestScript, w *world, args []string) { w.commit(w.message(args[0], args[1:]...)) },
	"commit":    func(_ *testscript.TestScript, w *world, args []string) { w.commit(lineBreaks(args[0]) + "\n") },
	"guards":    func(_ *testscript.TestScript, w *world, args []string) { w.guard(strings.Join(args, "\n")) },
	"undo":      func(_ *testscript.TestScript, w *world, _ []string) { w.undo() },
	"capture": func(ts *testscript.TestScript, _ *world, args []string) {
		ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
	},
	"status": func(ts *testscript.TestScript, _ *world, args []string) {
		got := "exit status 0"
		if err := ts.Exec(args[1], args[2:]...); err != nil {
			got = err.Error()
		}
		if got != "exit status "+args[0] {
			ts.Fatalf("got %s, want %s", got, args[0])
		}
	},
	"events": func(ts *testscript.TestScript, w *world, args []string) {
		n, err := strconv.Atoi(args[0])
		ts.Check(err)
		out := ts.Stdout()
		for _, e := range w.events(n) {
			fmt.Fprintln(out, e.Type, e.Data.Headline())
		}
	},
	"later": func(ts *testscript.TestScript, _ *world, args []string) {
		gap, err := time.ParseDuration(args[1])
		ts.Check(err)
		ts.Setenv(args[0], time.Now().Add(gap).Format(time.RFC3339))
	},
	"need":     func(_ *testscript.TestScript, w *world, args []string) { testenv.Need(w.t, args...) },
	"receiver": func(_ *testscript.TestScript, w *world, args []string) { w.receiver.down.Store(args[0] == "down") },
}

func scriptPush(ts *testscript.TestScript, negated bool, args []string) {
	w := ts.Value(worldKey{}).(*world)
	before, old := w.refs("repo.git"), ts.Getenv("GATEKEEPER_TOKEN")
	ts.Setenv("GATEKEEPER_TOKEN", args[0])
	defer ts.Setenv("GATEKEEPER_TOKEN", old)
	err := ts.Exec("git", append([]string{"push"}, args[1:]...)...)
	if moved := w.refs("repo.git") != before; negated != (err != nil) || negated == moved {
		ts.Fatalf("git push: error %v; refs moved: %v", err, moved)
	}
}
