package hosted

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

// Copy gives another home a namespace's repository and settings. One that is
// there already, as on a volume that outlived its database, is left alone.
func Copy(ctx context.Context, from, to *home.State, id string) error {
	source, target := from.HostedPath(id), &Namespace{Dir: to.HostedPath(id)}
	if _, err := os.Stat(filepath.Join(target.Dir, settingsFile)); err == nil {
		return nil
	}
	settings, err := os.ReadFile(filepath.Join(source, settingsFile))
	if err != nil {
		return err
	}
	if err := target.initGit(ctx); err != nil {
		return err
	}
	_, err = gitrepo.Git{Dir: target.Dir}.Run(ctx, nil, "-c", "core.fsync=all", "fetch", "--quiet", "--no-auto-gc", "--no-write-fetch-head", source, "+refs/*:refs/*")
	if err != nil {
		return err
	}
	return errors.Join(target.writeHook(), disk.Replace(filepath.Join(target.Dir, settingsFile), settings, 0o600))
}
