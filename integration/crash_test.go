package integration

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/admit"
)

var (
	crashPushes = flag.Int("crash-pushes", 30, "how many pushes TestCrashes makes on each store")
	crashSeed   = flag.Uint64("crash-seed", 1, "the seed of TestCrashes' choices")
)

// A blow kills a victim soon after a cue. Cues aim at the short stretches
// between the steps of a push, which a delay alone would seldom hit.
type blow struct {
	// cue is an argument of a process that starts, refMoves, objectAppears, or "" for the push's start.
	cue string
	// victim is an argument of one of our processes, or wholeServer.
	victim string
}

const (
	refMoves      = "(the ref moves)"
	objectAppears = "(an object is being written)"
	wholeServer   = "(the server and its children)"
)

// Killing "serve" alone leaves its git and its hook running beside the next server.
var blows = map[string][]blow{
	admit.Hook:    {{"pre-receive", "pre-receive"}, {refMoves, "pre-receive"}, {"--follow", "--follow"}},
	admit.Upload:  {{"", wholeServer}, {objectAppears, wholeServer}, {objectAppears, "serve"}, {refMoves, wholeServer}},
	admit.GitHTTP: {{"", wholeServer}, {"hosted", "hosted"}, {"hosted", wholeServer}, {"hosted", "serve"}, {refMoves, wholeServer}},
}

func TestCrashes(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/proc/self/cmdline"); err != nil {
		t.Skip("finding the hooks' processes needs /proc")
	}
	onBothStores(t, func(t *testing.T, fresh func(*testing.T) *world) {
		// The hook has a home of its own, since it starts no sender beside a server.
		t.Run("hook", func(t *testing.T) {
			t.Parallel()
			c := crashes{ledger: newLedger(fresh(t).gated(), "repo.git")}
			c.run(*crashPushes/3, admit.Hook)
		})
		t.Run("server", func(t *testing.T) {
			t.Parallel()
			w := fresh(t)
			c := crashes{server: w.hosted()}
			c.ledger = newLedger(w, checkoutRepo)
			c.run(*crashPushes-*crashPushes/3, admit.Upload, admit.GitHTTP)
		})
	})
}

type crashes struct {
	*ledger
	server *running
	// kills counts by victim, and midPush those made before the pusher had an answer.
	kills   map[string]int
	midPush int
}

func (c *crashes) target() string {
	if c.server == nil {
		return c.repo
	}
	return c.server.checkout
}

func (c *crashes) run(pushes int, entries ...string) {
	w, random := c.w, rand.New(rand.NewPCG(*crashSeed, uint64(len(entries))))
	c.kills = map[string]int{}
	commits := func() int { return len(strings.Fields(w.must(c.repo, "git", "rev-list", "main"))) }
	first := commits()
	// A busy machine makes blows miss, or come after a lingering hook has answered, so it gets more pushes.
	enough := func() bool { return c.midPush >= pushes/4 }
	mixed := func() bool { landed := commits() - first; return landed > 0 && landed < len(c.pushes) }
	for round := 0; len(c.pushes) < pushes || (!enough() || !mixed()) && len(c.pushes) < 4*pushes; round++ {
		entry := entries[round%len(entries)]
		batch := []*numberedPush{c.prepare(entry)}
		if random.IntN(5) == 0 && len(c.pushes) < pushes {
			batch = append(batch, c.prepare(entries[random.IntN(len(entries))]))
		}
		w.receiver.down.Store(random.IntN(4) == 0)
		b := blows[entry][round/len(entries)%len(blows[entry])]
		// Mostly short, as the steps are.
		delay := time.Duration(random.Float64() * random.Float64() * float64(25*time.Millisecond))
		if b.cue == refMoves || len(c.pushes) > pushes {
			delay /= 10
		}
		c.round(batch, b, delay)
		if random.IntN(4) == 0 {
			w.run(".", "gatekeeper", "deliver") // cuts a backoff short, so that sending goes on
		}
	}
	w.receiver.down.Store(false)
	for _, entry := range entries {
		c.lands(entry, c.target())
	}
	w.must(".", "gatekeeper", "deliver")
	counts := c.audit()
	w.t.Logf("%s, seed %d, %d pushes and %d in peace: %+v; %d kills in mid-push; all kills: %v",
		w.t.Name(), *crashSeed, len(c.pushes)-len(entries), len(entries), counts, c.midPush, c.kills)
	if !enough() || counts.landed <= len(entries) || counts.notLanded == 0 {
		w.t.Error("the run proves little: it needs kills in mid-push, and pushes that land and that do not")
	}
}

func (c *crashes) round(batch []*numberedPush, b blow, delay time.Duration) {
	ref := filepath.Join(c.repo, "refs/heads/main")
	objects := func() int {
		files, _ := filepath.Glob(c.w.path(c.repo + "/objects/??/*"))
		return len(files)
	}
	before, count, target := c.w.read(ref), objects(), c.target()
	cued := func() bool {
		switch b.cue {
		case refMoves:
			return c.w.read(ref) != before
		case objectAppears:
			return objects() != count
		}
		return b.cue == "" || c.signal(b.cue, 0)
	}
	var wg sync.WaitGroup
	for _, p := range batch {
		wg.Go(func() { p.send(c.w, target) })
	}
	done := make(chan struct{})
	go func() { wg.Wait(); close(done) }()
	underWay := func() bool {
		select {
		case <-done:
			return false
		default:
			return true
		}
	}
	for underWay() && !cued() {
		time.Sleep(200 * time.Microsecond)
	}
	time.Sleep(delay)
	hit, midPush := true, underWay()
	switch b.victim {
	case wholeServer:
		c.server.kill()
	case "serve":
		c.w.check(c.server.cmd.Process.Kill())
		_ = c.server.wait()
	default:
		hit = c.signal(b.victim, syscall.SIGKILL)
	}
	if hit {
		if c.kills[b.victim]++; midPush && b.victim != "--follow" {
			c.midPush++
		}
	}
	<-done
	if c.server != nil && c.server.cmd.ProcessState != nil {
		c.server = c.w.serve()
	}
}

// signal signals this world's processes that have an argument, and reports
// whether there were any. Those are the server's children, and runs of this
// test's own build that name the world's folder.
func (c *crashes) signal(argument string, signal syscall.Signal) (found bool) {
	program := binary(c.w.t)
	ours := func(pid int) bool {
		line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
		args := strings.Split(string(line), "\x00")
		if !slices.Contains(args, argument) {
			return false
		}
		if c.server != nil {
			group, err := syscall.Getpgid(pid)
			return err == nil && group == c.server.cmd.Process.Pid
		}
		return args[0] == program && strings.Contains(string(line), c.w.dir+"/")
	}
	entries, err := os.ReadDir("/proc")
	c.w.check(err)
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil || !ours(pid) {
			continue
		}
		// Asked again with a handle in hand, in case the id has been reused.
		if p, err := os.FindProcess(pid); err == nil {
			found = ours(pid) && p.Signal(signal) == nil || found
			_ = p.Release()
		}
	}
	return found
}
