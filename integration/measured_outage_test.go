package integration

// These stories of TestMeasured are about a source that gives no answer.

import (
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gatekeeper/gatekeeper/decision"
)

func sourceDownIsAFault(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	w.alsoGated()
	metrics.set("0.9", redesign)
	metrics.answer(func(to http.ResponseWriter, _ *http.Request) { to.WriteHeader(http.StatusServiceUnavailable) })
	w.switchOff()
	w.commit(w.message("disable_flag"))
	w.expect(s.ask(offInProduction(redesign)), http.StatusBadGateway, "source_unavailable", "503")
	w.expect(s.upload(w.agent, w.message("disable_flag")), http.StatusBadGateway, "source_unavailable")
	alert := firing(redesign)
	w.expect(s.alert(alert, firing("")), http.StatusBadGateway, `"outcome":"fault"`, `"outcome":"ignored"`)
	for _, remote := range []string{"origin", w.path("repo.git"), w.path("repo.git")} {
		if r := w.as(w.agent).run("work", "git", "push", remote, "main"); r.status == 0 || !strings.Contains(r.stderr, "outcome=fault") {
			w.t.Errorf("%s: %s", remote, r)
		}
	}
	if r := w.as(w.agent).run(".", "gatekeeper", "act", "disable_flag", redesign, "--url", s.checkout); r.status != 3 {
		w.t.Errorf("act: %s", r)
	}
	for _, e := range w.events(2) { // one for each repository
		if e.Type != "on_block" || e.Data.Outcome != decision.Fault || e.Data.Code != decision.CodeNoSource {
			w.t.Errorf("got %+v", e)
		}
	}

	w.undo()
	w.replace(policyFile, "prometheus:main", "prometheus:other")
	w.share("Name a source that is not there")
	w.expect(s.ask(offInProduction(redesign)), http.StatusBadGateway, "not configured")
}

func sourceHangsAlone(w *world, metrics *source) {
	s := w.hosted()
	const other = "/api/v1/tenants/other/namespaces/checkout"
	w.must(".", "gatekeeper", "namespace", "create", "other/checkout")
	w.as(w.person).must("work", "git", "push", "--quiet", s.url+other+"/manifest.git", "main")
	metrics.measure("")
	metrics.set("0.9", redesign)
	w.as(w.person).must(".", "git", "clone", "--quiet", s.checkout+"/manifest.git", "mine")
	w.must("mine", "git", "commit", "--quiet", "--allow-empty", "--message", "A person's push")
	w.switchOff()
	message := w.message("disable_flag")
	w.commit(message)
	packed := w.pack(w.files("work"))

	release := make(chan struct{})
	metrics.answer(func(http.ResponseWriter, *http.Request) { <-release })
	var wg sync.WaitGroup
	var answered atomic.Int64
	waiting := []func(){
		func() { s.ask(offInProduction(redesign)) }, func() { s.alert(firing(redesign)) }, func() { w.as(w.agent).run("work", "git", "push") },
		func() { send(http.MethodPut, s.checkout+"/manifest", w.agent, packed, message) },
	}
	for _, wait := range waiting {
		wg.Go(func() { wait(); answered.Add(1) })
	}
	defer wg.Wait()
	defer close(release)
	w.eventually("every entry to wait for the source", func() bool { return metrics.queries.Load() >= int64(2*len(waiting)) })
	w.as(w.person).must("mine", "git", "push", "--quiet")
	w.finding("finding.json", 0)
	w.as(w.agent).must(".", "gatekeeper", "act", "disable_flag", redesign, "--finding", "finding.json", "--url", s.url+other)
	if answered.Load() != 0 {
		w.t.Error("the others got through only once the source had timed out")
	}
}
