package integration

import (
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func TestUploadOfTheWorkedExample(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	base := w.must("work", "git", "rev-parse", "HEAD")
	w.replace(flagFile, "[flag.environments.production]\n", "[flag.environments.production]\nenabled = false\n")
	message := w.message("disable_flag", "finding-source=s3://acme-data/exd/checkout/2026-05-08/",
		"finding-reproduce=exd telemetry summary --flag checkout-redesign --since 30m --compare-to 30m")

	// Whichever way a dry run ends, it leaves no object, record or event.
	objects, dry, packed := w.must(checkoutRepo, "git", "count-objects"), s.checkout+"/manifest?dry_run=true", w.pack(w.files("work"))
	w.expect(send("PUT", dry, w.agent, packed, message), 200, `{"version":1,`, `"dry_run":true`, `"changed":true`)
	w.expect(send("PUT", dry, w.agent, packed, "Roll back"), 422, `"step":"trailers"`)
	w.expect(send("PUT", dry, w.agent, packed[:20], message), 400, "invalid_archive")
	if len(w.audit()) != 1 || w.must(checkoutRepo, "git", "count-objects") != objects {
		t.Fatalf("a dry run left a trace: %+v", w.audit())
	}

	got := decode[api.Uploaded](t, w.expect(s.upload(w.agent, message, "If-Version", "1"), 200, `"passed":true`).body)[0]
	if got.Version != 2 || got.FlagCount != 2 || got.SegmentCount != 1 || got.UploadedAt.IsZero() || got.Decision.Outcome != decision.Accepted {
		t.Errorf("%+v", got)
	}
	want := strings.Join([]string{
		got.Decision.Commit, base, "regression-watcher <" + w.agent.ID + "@gatekeeper.invalid>", message, "", "flags/checkout-redesign.toml",
	}, "\n")
	if diff := cmp.Diff(want, w.must(checkoutRepo, "git", "log", "--name-only", "--format=%H%n%P%n%cn <%ce>%n%B", base+"..main")); diff != "" {
		t.Error(diff)
	}
	w.fsck(checkoutRepo)
	if e := w.events(1)[0]; e.Type != "on_action" || e.Data.ID != got.Decision.ID || e.Data.Version != 2 || e.Data.Entry != "upload" {
		t.Errorf("%+v", e)
	}
}

func TestUploadMessages(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	original, whole := w.pack(w.files("work")), w.message("disable_flag")
	block := strings.TrimPrefix(whole, "Roll back\n\n")
	crlf := strings.NewReplacer("\n", "\r\n").Replace
	w.switchOff()
	cases := map[string]struct {
		message, subject string // no subject if it is refused
	}{
		"only trailers":       {block, "Upload the manifest"},
		"only trailers, CRLF": {crlf(block), "Upload the manifest"},
		"after a blank line":  {"\ufeff \n" + strings.TrimSpace(block), "Upload the manifest"},
		"CRLF":                {crlf(whole), "Roll back"},
		"none":                {},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			w := w.forTest(t)
			a := s.upload(w.agent, c.message)
			if c.subject == "" {
				w.expect(a, 422, "manifest_lint_failed", "E040")
				return
			}
			w.expect(a, 200)
			if got := w.must(checkoutRepo, "git", "log", "-1", "--format=%s|%(trailers:key=trigger,valueonly)"); got != c.subject+"|T007" {
				t.Errorf("git reads %q", got)
			}
			w.expect(send("PUT", s.checkout+"/manifest", w.person, original, ""), 200, `"changed":true`)
		})
	}
	w.expect(s.upload(w.agent, "\x00"+whole), 400, "NUL")
	w.events(len(cases) + 1)
	w.expect(s.upload(w.person, "a\x00b"), 400, "NUL")
	w.expect(s.upload(w.person, "caf\xe9"), 400, "UTF-8")
}

func TestUploadReplacesManifestFilesOnly(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	const pay, thresholds = "flags/one-click-pay.toml", "queries/thresholds.toml"
	w.write("work/README.md", "Ours.\n")
	w.commit("Add a README")
	w.as(w.person).must("work", "git", "push")
	original := w.files("work")
	edited := func(name, old, replacement string) string {
		return strings.ReplaceAll(string(original[name]), old, replacement)
	}
	for name, c := range map[string]struct {
		files  map[string]string // "" leaves one out
		status int
		// want is what git says has changed or, in a refusal, a part of the answer.
		want string
	}{
		"unchanged":         {nil, 200, ""},
		"policies omitted":  {map[string]string{starterPolicyFile: "", thresholds: "", pay: edited(pay, "payments", "wallet")}, 200, "M\t" + pay},
		"policy in CRLF":    {map[string]string{starterPolicyFile: edited(starterPolicyFile, "\n", "\r\n")}, 200, ""},
		"policy differs":    {map[string]string{starterPolicyFile: edited(starterPolicyFile, "10m", "10d")}, 422, decision.CodeNotByUpload},
		"policy added":      {map[string]string{"agent-policies/new.toml": "name = 'new'"}, 422, decision.CodeNotByUpload},
		"thresholds differ": {map[string]string{thresholds: edited(thresholds, "0.5", "0.1")}, 422, decision.CodeNotByUpload},
		"other files": {map[string]string{
			"README.md": "Theirs.", ".git/config": "x", "flags/.a.toml": "x", "flags/old/a.toml": "x", "flags/a.txt": "x",
		}, 200, ""},
		"left out":            {map[string]string{pay: "", "README.md": ""}, 200, "D\t" + pay},
		"ignored":             {map[string]string{pay: "", "flags/draft.toml": "x", ".exdignore": "draft.toml\r\none-*\r\n"}, 200, ""},
		"lint error":          {map[string]string{pay: edited(pay, "early-access", "nobody")}, 422, `"code":"manifest_lint_failed"`},
		"next schema version": {map[string]string{pay: edited(pay, `"0.1"`, `"1.0"`)}, 422, `"code":"schema_version_mismatch"`},
		"and a lint error": {
			map[string]string{"flags/a.toml": edited(pay, "early-access", "nobody"), pay: edited(pay, `"0.1"`, `"1.0"`)},
			422, `"code":"schema_version_mismatch"`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, files := w.forTest(t), maps.Clone(original)
			for name, content := range c.files {
				if files[name] = []byte(content); content == "" {
					delete(files, name)
				}
			}
			before := w.must(checkoutRepo, "git", "rev-parse", "main")
			a := w.expect(send("PUT", s.checkout+"/manifest", w.person, w.pack(files), ""), c.status)
			if c.status != 200 {
				w.expect(a, c.status, c.want)
				c.want = ""
			}
			if got := w.must(checkoutRepo, "git", "log", "--name-status", "--format=%cn",
				before+"..main"); strings.TrimPrefix(got, "release-team\n\n") != c.want {
				t.Errorf("changed %q, want %q", got, c.want)
			}
			w.expect(send("PUT", s.checkout+"/manifest", w.person, w.pack(original), ""), 200)
		})
	}
}

func TestUploadsFromRealArchivers(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	// The README's name is too long for a plain header, and the rest are a Mac's.
	w.write("work/docs/"+strings.Repeat("long/", 25)+"README.md", "x")
	for _, name := range []string{
		"._namespace.toml", "flags/._one-click-pay.toml", "agent-policies/._regression-watcher.toml", ".DS_Store", "__MACOSX/flags/a.toml",
	} {
		w.write("work/"+name, "\x00\x05\x16\x07Mac OS X")
	}
	const pay = "flags/one-click-pay.toml"
	gnu := strings.Contains(w.must(".", testenv.Need(t, "tar"), "--version"), "GNU")
	w.write("odd/namespace.toml", w.read("work/namespace.toml"))
	w.must("odd", "sh", "-c", "ln -s namespace.toml soft && ln namespace.toml hard && mkfifo fifo")
	for script, refusal := range map[string]string{
		"tar --format=gnu -czf - -C work .":   "",
		"tar --format=pax -czf - -C work .":   "",
		"tar --format=ustar -czf - -C work .": "",
		"tar --format=pax --pax-option=comment=x,SCHILY.xattr.com.apple.provenance:=x,LIBARCHIVE.xattr.com.apple.provenance:=eA -czf - -C work .": "",

		"tar -czf - -C work flags segments namespace.toml":                "",
		"bsdtar -czf - -C work .":                                         "",
		"bsdtar -czf out.tgz -C work . && cat out.tgz":                    "",
		"bsdtar --format=pax -czf - -C work .":                            "",
		"git -C work archive --format=tar.gz $(git -C work stash create)": "",
		"tar -czf - work":                                                  `wrapper folder "work"`,
		"bsdtar -czf - ./work":                                             `wrapper folder "work"`,
		"tar -czf - -C work docs":                                          "no manifest files",
		"tar -czf - -C odd namespace.toml soft":                            `"soft" is a link`,
		"tar -czf - -C odd namespace.toml hard":                            `"hard" is a link`,
		"tar -czf - -C odd namespace.toml fifo":                            `"fifo" is not a regular file`,
		"tar -czPf - -C odd ../work/namespace.toml":                        "has .. in its path",
		"tar -czPf - $PWD/work/namespace.toml":                             "is an absolute path",
		"tar -czf - -C work . namespace.toml":                              `"namespace.toml" twice`,
		"bsdtar -czf - -C work . namespace.toml":                           `"namespace.toml" twice`,
		"bsdtar --format=zip -cf - -C work .":                              "a zip file",
		"tar -cf - -C work .":                                              "a tar file with no gzip",
		"tar -czf - -C work . | head -c 900":                               "cut short",
		"tar -cf - -C work namespace.toml flags | head -c 1024 | gzip":     "cut short",
		"tar --version | gzip":                                             "not a tar file",
		"tar -czf - -C work namespace.toml && tar -czf - -C work segments": "after its end",
	} {
		t.Run(script, func(t *testing.T) {
			w := w.forTest(t)
			if testenv.Need(t, strings.Fields(script)[0]); strings.HasPrefix(script, "tar") && !gnu {
				t.Skip("tar is not GNU tar")
			}
			w.write("work/"+pay, w.read("work/"+pay)+"# One more line.\n")
			before := w.must(checkoutRepo, "git", "rev-parse", "main")
			a := send("PUT", s.checkout+"/manifest", w.person, []byte(w.run(".", "sh", "-c", script).stdout), "")
			changed := w.must(checkoutRepo, "git", "diff", "--name-only", before, "main")
			if e, _ := a.failure(); refusal == "" && changed != pay || refusal != "" &&
				(changed != "" || e.Code != "invalid_archive" || !strings.Contains(e.Message, refusal)) {
				t.Errorf("changed %q: %d %s", changed, a.status, a.body)
			}
		})
	}
}

func TestVersionsOfANamespaceWithASlash(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.must(".", "gatekeeper", "namespace", "create", "acme/experiments/search")
	url := w.serve().url + "/api/v1/tenants/acme/namespaces/experiments%2Fsearch/manifest"
	w.starter(url + ".git")
	w.must("work", "rm", "-r", "agent-policies", "queries")
	bound := w.token("write", "search-team", "--namespace", "experiments/*")
	get := func(path string, headers ...string) answer { return request("GET", url+path, bound, nil, headers...) }
	w.expect(get(""), 404, api.CodeNoManifest)
	w.expect(get("/versions"), 200, `{"versions":[],"request_id"`)

	var stored []map[string][]byte
	for i, c := range []struct {
		ifVersion string
		status    int
		text      string
	}{
		{"1", 409, `"details":{"current_version":0}`}, {"0", 200, `{"version":1,`}, {"0", 409, api.CodeConflict}, {"1", 200, `{"version":2,`},
		{"1", 409, `"current_version":2`}, {"3", 409, `"current_version":2`}, {"-1", 400, "If-Version"}, {"", 400, "If-Version"}, {`"2"`, 200, `{"version":3,`},
	} {
		w.replace("work/namespace.toml", "Flags", "Flags "+strconv.Itoa(i))
		files := w.files("work")
		a := w.expect(send("PUT", url, bound, w.pack(files), "Edit "+strconv.Itoa(i), "If-Version", c.ifVersion), c.status, c.text)
		if hasRequestID(t, a); a.status == 200 {
			stored = append(stored, files)
		}
	}
	for path, version := range map[string]int{"": 3, "?version=1": 1} {
		a := w.expect(get(path), 200)
		files, err := archive.Read([]byte(a.body), fs.ValidPath)
		if diff := cmp.Diff(stored[version-1], files); diff != "" || err != nil || a.header.Get(api.VersionHeader) != strconv.Itoa(version) {
			t.Errorf("version %d: %v %v\n%s", version, err, a.header, diff)
		}
	}
	old, current := get("?version=2").header.Get("ETag"), get("").header.Get("ETag")
	for etag, status := range map[string]int{current: 304, old + ", W/" + current: 304, old: 200} {
		w.expect(get("", "If-None-Match", etag), status)
	}

	var pages []int64 // 0 ends a page
	for query := ""; query != "&before=0"; {
		page := decode[api.Versions](t, w.expect(get("/versions?limit=2"+query), 200).body)[0]
		for _, v := range page.Versions {
			pages = append(pages, v.Version)
		}
		pages, query = append(pages, 0), "&before="+strconv.FormatInt(page.NextBefore, 10)
	}
	if !slices.Equal(pages, []int64{3, 2, 0, 1, 0}) {
		t.Errorf("pages: %v", pages)
	}
	w.expect(get("/versions/2"), 200, `"message":"Edit 3\n"`, bound.ID)

	w.expect(send("POST", url+"/lint", bound, w.pack(w.files("work")), ""), 200, `"passed":true,"errors":[]`)
	w.replace("work/flags/one-click-pay.toml", "early-access", "nobody")
	w.expect(send("POST", url+"/lint", bound, w.pack(w.files("work")), ""), 200, `"passed":false`, `"file":"flags/one-click-pay.toml"`)
	w.as(bound).must(".", "git", "clone", url+".git", "clone")
	if count := w.must("clone", "git", "rev-list", "--count", "HEAD"); count != "3" || len(w.audit()) != 3 {
		t.Errorf("%s commits and %d decisions", count, len(w.audit()))
	}
}
