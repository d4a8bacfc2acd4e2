package gitrepo

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

func firstParents(r *Repo, head ID) (ids []string) {
	for c, err := range r.FirstParents(head) {
		ids = append(ids, string(must(c, err).ID))
	}
	return ids
}

func TestCommitHeadersAsGitReadsThem(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		parent := f.history(2)
		tree, other := f.git("rev-parse", "main^{tree}"), f.git("rev-parse", "main~")
		id := f.object("commit", fmt.Sprintf("tree %s\nparent %s\nauthor A <a> 1 +0000\nparent %s\n"+
			"committer C D <c> 1700000000 -0130\nencoding latin1\ngpgsig x\n \n committer E <e> 2 +0000\n\nhi\n\nparent x\n",
			tree, strings.ToUpper(string(parent)), other))
		r := f.open()
		c := must(r.Commit(id))
		equal(t, c, Commit{id, ID(tree), []ID{parent}, time.Unix(1700000000, 0), "C D <c>", "hi\n\nparent x\n"})
		equal(t, fmt.Sprint(c.Parents, " ", c.Committer, " ", c.Time.Format(time.RFC3339)),
			f.git("log", "-1", "--format=[%P] %cn <%ce> %cI", string(id)))
		equal(t, errors.Is(errOf(r.Commit(ID(tree))), ErrNotCommit), true)
		for _, text := range []string{"", "parent " + other + "\n", "tree " + tree + "\nparent 12\n", "tree " + tree + "\nx \x00\n"} {
			equal(t, errors.Is(errOf(r.Commit(f.object("commit", text))), ErrMalformed), true)
		}
		for _, bad := range []ID{"", "../config", id[:12], ID(strings.ToUpper(string(id)))} {
			equal(t, errOf(r.Commit(bad)) != nil, true)
		}
	})
}

func TestAncestryIgnoresReplacements(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		f.history(shortWalk + 5)
		all := strings.Fields(f.git("rev-list", "main"))
		head, root := ID(all[0]), ID(all[len(all)-1])
		side := ID(f.git("commit-tree", "-m", "side", "main^{tree}"))
		merge := ID(f.git("commit-tree", "-m", "merge", "-p", "main", "-p", string(side), "main^{tree}"))
		f.git("replace", "--graft", all[1], string(side))
		f.git("config", "core.useReplaceRefs", "true")
		f.write("info/grafts", all[2]+" "+string(side)+"\n")
		r := f.open()
		unsaved := must(r.NewCommit(must(r.Files(head)), merge, tester, "m\n"))
		equal(t, firstParents(r, head), all)
		for pair, want := range map[[2]ID]bool{
			{head, head}: true, {ID(all[1]), head}: true, {root, head}: true, {side, merge}: true, {side, unsaved}: true,
			{head, root}: false, {side, head}: false, {unsaved, head}: false,
		} {
			if got := must(r.IsAncestor(pair[0], pair[1])); got != want {
				t.Errorf("IsAncestor%v = %t", pair, got)
			}
		}
		equal(t, errOf(r.IsAncestor(ID(strings.Repeat("1", len(head))), head)) != nil, true)
	})
}

func TestShallowCloneAndWorktree(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		head, dir := f.history(5), t.TempDir()
		f.git("clone", "-q", "--depth=2", "file://"+f.dir, dir+"/clone")
		f.git("-C", dir+"/clone", "worktree", "add", "-q", "--detach", dir+"/linked", "HEAD~")
		for path, want := range map[string]ID{"/clone/d": head, "/linked": ID(f.git("rev-parse", "main~"))} {
			r := must(Discover(dir + path))
			equal(t, must(r.Ref("HEAD")), want)
			equal(t, must(r.Resolve("HEAD")), want)
			equal(t, must(r.Ref(mainRef)), head)
			equal(t, firstParents(r, head), strings.Fields(f.git("rev-list", "-2", "main")))
			check(t, r.Close())
		}
		equal(t, must(Discover(f.dir)).Dir(), must(realPath("", f.dir)))
		equal(t, errOf(Open(dir, nil)) != nil, true)
	})
}
