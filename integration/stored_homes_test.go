package integration

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/store"
)

var writeHome = flag.Bool("write-home", false, "have TestStoredHomes write the stored home of the current format")

// A stored home has these in place of the paths where it was made.
const (
	storedRoot   = "/stored-home"
	storedBinary = "/stored-binary"
)

// homeFacts go with a stored home: its tokens' secrets, and what it printed and served.
type homeFacts struct {
	Agent, Person, Revoked token
	Listings, Served       map[string]string
}

func storedHome(format int) string { return fmt.Sprintf("testdata/homes/format-%d.tar.gz", format) }

// Every release must open the homes of all earlier formats.
func TestStoredHomes(t *testing.T) {
	t.Parallel()
	if *writeHome {
		storeHome(newWorld(t), storedHome(store.Format))
	}
	for format := 1; format <= store.Format; format++ {
		if _, err := os.Stat(storedHome(format)); err != nil {
			t.Errorf("%v; -write-home writes the current format's", err)
		}
	}
	files, _ := filepath.Glob("testdata/homes/*.tar.gz")
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			checkStoredHome(newWorld(t), file)
		})
	}
}

func checkStoredHome(w *world, file string) {
	w.unpackHome(file)
	w = w.with("OPS_URL=" + w.receiver.url)
	facts := decode[homeFacts](w.t, w.read("facts.json"))[0]
	w.agent, w.person = facts.Agent, facts.Person
	w.keeps(facts.Listings, w.listings())
	// A backup reads every table, so it finds one that the home lacks.
	w.must(".", "gatekeeper", "backup", "saved")
	w.fsck(checkoutRepo)
	w.fsck("repo.git")
	queued := w.deliveries("--state", store.Queued)
	w.must(".", "gatekeeper", "deliver") // now, whatever this machine's clock says of its next attempt

	s := w.serve()
	w.keeps(facts.Served, s.served())
	w.expect(request(http.MethodGet, s.checkout+"/manifest", w.agent, nil), http.StatusOK)
	w.expect(request(http.MethodGet, s.checkout, facts.Revoked, nil), http.StatusUnauthorized)
	if e := w.events(1)[0]; len(queued) != 1 || e.ID != queued[0].EventID || e.Type != "on_block" {
		w.t.Errorf("got %+v for %+v", e, queued)
	}

	// The installed repository has its old hooks and settings, and one version.
	w.as(w.person).must(".", "git", "clone", "--quiet", s.checkout+"/manifest.git", "work")
	w.as(w.person).must("work", "git", "push", "--quiet", w.path("repo.git"), "main")
	w.replace(flagFile, `rules = [{ segment = "early-access", variant = "variant-b" }]`, `variant = "off"`)
	w.commit(w.message("disable_flag"))
	w.as(w.agent).must("work", "git", "push", "--quiet", "origin", "main")
	w.as(w.agent).must("work", "git", "push", "--quiet", w.path("repo.git"), "main")
	for _, e := range w.events(3)[1:] {
		if e.Type != "on_action" || e.Data.Version != 3 {
			w.t.Errorf("got %+v, want version 3", e)
		}
	}
}

// keeps checks that each JSON object still has the fields that it had. New ones may join them.
func (w *world) keeps(then, now map[string]string) {
	w.t.Helper()
	flatten := func(outputs map[string]string) map[string]string {
		fields := map[string]string{}
		for name, output := range outputs {
			rows := decode[map[string]json.RawMessage](w.t, output)
			fields[name] = fmt.Sprint(len(rows), " rows")
			for i, row := range rows {
				for key, value := range row {
					fields[fmt.Sprintf("%s[%d].%s", name, i, key)] = string(value)
				}
			}
		}
		return fields
	}
	want, got := flatten(then), flatten(now)
	maps.DeleteFunc(got, func(key, _ string) bool { return want[key] == "" })
	w.same("the stored home", want, got)
}

func (w *world) unpackHome(file string) {
	packed, err := os.ReadFile(file)
	w.check(err)
	z, err := gzip.NewReader(bytes.NewReader(packed))
	w.check(err)
	paths := strings.NewReplacer(storedRoot, w.dir, storedBinary, binary(w.t))
	for r := tar.NewReader(z); ; {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		w.check(err)
		content, err := io.ReadAll(r)
		if w.check(err); strings.HasPrefix(header.Name, "repo.git/gatekeeper.") {
			content = []byte(paths.Replace(string(content)))
		}
		w.write(header.Name, string(content))
		w.check(os.Chmod(w.path(header.Name), fs.FileMode(header.Mode)))
	}
}

func storeHome(w *world, file string) {
	w.replace("home/gatekeeper.toml", fmt.Sprintf("url = %q", w.receiver.url), `url_env = "OPS_URL"`)
	w = w.with("OPS_URL=" + w.receiver.url)
	s := w.hosted()
	w.alsoGated()
	facts := homeFacts{Agent: w.agent, Person: w.person, Revoked: w.token("read", "old-dashboard")}
	w.must(".", "gatekeeper", "token", "revoke", facts.Revoked.ID)
	storeApproval(w, s)
	w.switchOff()
	w.expect(s.upload(w.agent, w.message("disable_flag")), http.StatusOK)
	w.awaitDeliveries()
	w.receiver.down.Store(true)
	w.replace(flagFile, `rules = [{ segment = "early-access", variant = "variant-b" }]`, `variant = "off"`)
	w.expect(s.upload(w.agent, w.message("disable_flag", "age=2h")), http.StatusUnprocessableEntity)
	w.awaitFailure()
	facts.Served = s.served()
	w.check(s.cmd.Process.Signal(syscall.SIGTERM))
	w.check(s.wait())
	facts.Listings = w.listings()
	data, err := json.MarshalIndent(facts, "", "  ")
	w.check(err)
	w.write("facts.json", string(data))

	// Vacuuming drops old rows, which name the process that held a lease.
	w.onSQLite("home/gatekeeper.db", fmt.Sprintf("UPDATE repositories SET path = '%s/repo.git' WHERE path <> ''; VACUUM", storedRoot))
	paths := strings.NewReplacer(w.dir, storedRoot, binary(w.t), storedBinary)
	for _, name := range []string{"repo.git/gatekeeper.toml", "repo.git/gatekeeper.install"} {
		w.write(name, paths.Replace(w.read(name)))
	}
	w.check(os.MkdirAll(filepath.Dir(file), 0o755))
	w.check(os.WriteFile(file, w.packHome("facts.json", "home", "repo.git"), 0o644))
}

// storeApproval lands a held push in a namespace of its own.
func storeApproval(w *world, s *running) {
	url := s.url + "/api/v1/tenants/held/namespaces/checkout"
	w.must(".", "gatekeeper", "namespace", "create", "held/checkout")
	w.must(".", "gatekeeper", "token", "set", w.person.ID, "--role", "lead")
	w.write(policyFile, w.read(policyFile)+"[guards]\nrequire_approval = ['disable_flag']\n")
	w.commit("Require approval")
	w.as(w.person).must("work", "git", "push", "--quiet", url+"/manifest.git", "main")
	w.switchOff()
	packed, message := w.pack(w.files("work")), w.message("disable_flag")
	_, held := send(http.MethodPut, url+"/manifest", w.agent, packed, message).failure()
	w.approve(held.Hold.ID)
	w.expect(send(http.MethodPut, url+"/manifest", w.agent, packed, message), http.StatusOK)
	w.undo()
}

// packHome fails if a file says where it was made.
func (w *world) packHome(roots ...string) []byte {
	host, err := os.Hostname()
	w.check(err)
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	archive := tar.NewWriter(z)
	for _, root := range roots {
		w.check(fs.WalkDir(os.DirFS(w.dir), root, func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.HasSuffix(name, ".sample") {
				return err
			}
			info, err := entry.Info()
			w.check(err)
			content := w.read(name)
			for _, local := range []string{filepath.Base(w.dir), filepath.Base(binDir), "@" + host + "/", "127.0.0.1:"} {
				if strings.Contains(content, local) {
					return fmt.Errorf("%s has %q in it", name, local)
				}
			}
			w.check(archive.WriteHeader(&tar.Header{Name: name, Mode: int64(info.Mode().Perm()), Size: int64(len(content))}))
			_, err = io.WriteString(archive, content)
			return err
		}))
	}
	w.check(errors.Join(archive.Close(), z.Close()))
	return packed.Bytes()
}
