package hosted

import (
	"context"
	"errors"
	"io/fs"
	"os"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

// Copy gives another home a namespace's repository and any settings. One that
// is there already, as on a volume that outlived its database, is left alone.
func Copy(ctx context.Context, from, to *home.State, id string) error {
	source, target := from.HostedPath(id), &Namespace{Dir: to.HostedPath(id)}
	settings, err := os.ReadFile(SettingsPath(from, id))
	lost := errors.Is(err, fs.ErrNotExist)
	if disk.Exists(SettingsPath(to, id)) || lost && disk.Exists(target.Dir) {
		return nil
	} else if err != nil && !lost {
		return err
	}
	original, err := gitrepo.Open(source, nil)
	if err != nil {
		return err
	}
	defer original.Close()
	if err := target.initGit(ctx, "--object-format="+original.ObjectFormat()); err != nil {
		return err
	}
	_, err = gitrepo.Bare(target.Dir).Run(ctx, nil,
		"-c", "core.fsync=all", "-c", "protocol.file.allow=always", "-c", "fetch.fsckObjects=false", "-c", "core.hooksPath="+os.DevNull,
		"fetch", "--quiet", "--no-auto-gc", "--no-write-fetch-head", source, "+refs/*:refs/*")
	if err != nil {
		return err
	}
	branch, err := original.RefTarget("HEAD")
	if err == nil {
		_, err = gitrepo.Bare(target.Dir).Run(ctx, nil, "symbolic-ref", "HEAD", branch)
	}
	if err != nil || lost {
		return err
	}
	return errors.Join(target.writeHook(), disk.Replace(SettingsPath(to, id), settings, 0o600))
}
