package integration

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

var crashRounds = flag.Int("crash-rounds", 30, "how many rounds TestGitHostCrashes plays")

// In each round of a storm a person and two agents act at once, while the host and one server may fail.
type storm struct {
	*weather
	random  *rand.Rand
	servers [2]*running

	asked []*rollback
	// lastCount is that of the finding in finding.json.
	lastCount int
	// kept are people's commits, and undone those that they took off the branch again.
	kept, undone []string
	// kills counts by how, and midRequest those that cost an agent its answer.
	kills      map[string]int
	midRequest int
}

// A rollback is one request to switch off a flag of its own. Its finding is known by its record count.
type rollback struct {
	flag   string
	count  int
	answer answer
}

const (
	killsNone  = ""
	killsAll   = "with its children"
	killsAlone = "alone"
)

func TestGitHostCrashes(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/proc/self/task"); err != nil {
		t.Skip("finding a server's children needs /proc")
	}
	w := newWorld(t).configure("database_url", testenv.StartPostgres(t).NewDatabase(t))
	s := &storm{weather: w.gitHost("https").withWeather(), random: rand.New(rand.NewPCG(*crashSeed, 0)), kills: map[string]int{}}
	// A busy machine makes blows miss, so it gets more rounds.
	most := 2 * *crashRounds
	for i := range 2*most + 2 {
		w.write(fmt.Sprintf("work/flags/flag-%d.toml", i), w.read(flagFile))
	}
	w.guard("single_use_findings = true")
	s.servers = [2]*running{s.front("--upstream-poll", "1s"), w.serve()}

	enough := func() bool { return s.midRequest >= *crashRounds/6 && len(s.kills) == 2 }
	for round := 0; round < *crashRounds || round < most && !enough(); round++ {
		s.round()
	}
	s.mood.Store(well)
	s.catchUp()
	for _, server := range s.servers {
		r, send := s.prepare(server, false, false)
		send()
		w.expect(r.answer, http.StatusOK, `"outcome":"accepted"`)
	}
	landed, unanswered := s.audit()
	t.Logf("seed %d: %d requests, %d landed, %d of those with no answer that said so; %d people's commits, %d undone; kills %v, %d in mid-request",
		*crashSeed, len(s.asked), landed, unanswered, len(s.kept), len(s.undone), s.kills, s.midRequest)
	if !enough() || unanswered == 0 || landed-unanswered <= len(s.servers) || landed == len(s.asked) || len(s.kept) == 0 {
		t.Error("the run proves little: it needs kills in mid-request, and rollbacks that land with an answer, without one, and not at all")
	}
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// round makes all its choices first, so that they depend on the seed alone.
func (s *storm) round() {
	now := oneOf(s.random, well, well, well, well, away, dropsAnswer, dropsAnswer, takesLate, takesLate)
	kill, victim := oneOf(s.random, killsNone, killsAll, killsAlone), s.random.IntN(2)
	moment, awayAfter := oneOf(s.random, onFetch, onPushArrives, onPushTaken, onPushTaken), s.random.IntN(4) == 0
	// Mostly short, as the steps are.
	pause := func(most time.Duration) time.Duration {
		return time.Duration(s.random.Float64() * s.random.Float64() * float64(most))
	}
	killDelay, personDelay, lateDelay := pause(80*time.Millisecond), pause(600*time.Millisecond), pause(200*time.Millisecond)
	edit := oneOf(s.random, "none", "code", "flag", "merge", "undone")
	upload, sameFinding := s.random.IntN(2) == 0, s.random.IntN(4) == 0
	first, sendFirst := s.prepare(s.servers[victim], upload, false)
	second, sendSecond := s.prepare(s.servers[s.random.IntN(2)], false, sameFinding)

	cued := make(chan struct{})
	reached := sync.OnceFunc(func() {
		if close(cued); awayAfter && now != well {
			s.mood.Store(away)
		}
	})
	s.cue.Store(new(func(at string) {
		if at == moment {
			reached()
		}
	}))
	s.mood.Store(now)
	var agents, others sync.WaitGroup
	agents.Go(sendFirst)
	agents.Go(sendSecond)
	others.Go(func() { time.Sleep(lateDelay); s.catchUp() })
	others.Go(func() { time.Sleep(personDelay); s.person(edit) })
	done := make(chan struct{})
	go func() { agents.Wait(); close(done) }()
	select {
	case <-cued:
		time.Sleep(killDelay)
	case <-done:
	}
	if kill != killsNone {
		s.kill(s.servers[victim], kill)
		s.servers[victim] = s.w.serve()
	}
	<-done
	s.cue.Store(nil)
	others.Wait()
	if first.answer.status == 0 || second.answer.status == 0 {
		s.midRequest++
	}
	// A rival's death, like any race, is no reason to turn a rollback away.
	if a := second.answer; now == well && !sameFinding && a.status != 0 && a.status != http.StatusOK {
		s.w.t.Errorf("the host was well, and the answer for %s is %d %s", second.flag, a.status, a.body)
	}
}

// kill finds the children one by one, since a git that talks to the host has a session of its own.
func (s *storm) kill(server *running, how string) {
	s.kills[how]++
	if how == killsAlone {
		s.w.check(server.cmd.Process.Kill())
		_ = server.wait()
		return
	}
	// While it is stopped it reaps none, so their ids stay theirs.
	s.w.check(server.cmd.Process.Signal(syscall.SIGSTOP))
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", server.cmd.Process.Pid))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			if pid, err := strconv.Atoi(child); err == nil {
				_ = syscall.Kill(-pid, syscall.SIGKILL)
			}
		}
	}
	server.kill()
}

// prepare makes the next request. An upload has the host's files as they are now, so it may lose a race.
func (s *storm) prepare(server *running, upload, sameFinding bool) (*rollback, func()) {
	w, n := s.w, len(s.asked)
	r := &rollback{flag: fmt.Sprint("flag-", n), count: ledgerFirstCount + n}
	s.asked = append(s.asked, r)
	if upload {
		w.must("work", "sh", "-c", "git fetch --quiet && git reset --quiet --hard origin/main")
		files, name := w.files("work"), "flags/"+r.flag+".toml"
		files[name] = []byte(strings.Replace(string(files[name]), "\nvariant = \"variant-b\"", "\nvariant = \"off\"", 1))
		packed, message := w.pack(files), w.message("disable_flag", fmt.Sprint("finding-record-count=", r.count))
		return r, func() { r.answer = send(http.MethodPut, server.checkout+"/manifest", w.agent, packed, message) }
	}
	if sameFinding && s.asked[n-1].count == s.lastCount {
		r.count = s.lastCount
	} else {
		w.finding("finding.json", 0)
	}
	s.lastCount = r.count
	finding := strings.NewReplacer("4280", fmt.Sprint(r.count), `"flag": "checkout-redesign"`, "").Replace(w.read("finding.json"))
	body, err := json.Marshal(api.Action{Action: decision.DisableFlag, Key: r.flag, Environment: "production", Finding: json.RawMessage(finding)})
	w.check(err)
	return r, func() { r.answer = server.ask(string(body)) }
}

// person changes the branch on the host, and tries again if an agent was first.
func (s *storm) person(edit string) {
	n := len(s.kept) + len(s.undone)
	code := fmt.Sprintf("echo %d > code.txt && git add code.txt && git commit -qm 'Change the code'", n)
	otherFlag := fmt.Sprintf(`sed -i 's/^owner = .*/owner = "team-%d"/' flags/one-click-pay.toml && git commit -qam 'Change an owner'`, n)
	script, acts := map[string]string{
		"code": code, "flag": otherFlag, "undone": otherFlag,
		"merge": "git checkout -q --detach && " + otherFlag + " && topic=$(git rev-parse HEAD) && git checkout -q main && git merge -q --no-ff -m Merge $topic",
	}[edit]
	if !acts {
		return
	}
	var r result
	for range 20 {
		r = s.w.run("work", "sh", "-c", "git fetch -q && git reset -q --hard origin/main && "+script+" && git push -q && git rev-parse HEAD")
		if r.status != 0 {
			continue
		}
		commit := strings.TrimSpace(r.stdout)
		// The lease spares whatever has landed on top of it.
		if edit == "undone" && s.w.run("work", "sh", "-c", "sleep 0.2; git push -q --force-with-lease=main:"+commit+" origin HEAD^:main").status == 0 {
			s.undone = append(s.undone, commit)
		} else {
			s.kept = append(s.kept, commit)
		}
		return
	}
	s.w.t.Errorf("a person cannot push: %v", r)
}
