# This workflow checks changes to agent policies in a pull request, and publishes them to the server after the merge.
# Save it as .github/workflows/agent-policies.yml, and replace @latest with a version that you have reviewed.
name: Agent policies
on:
  # Do not add a "paths" filter here. If a filter skips a required check, the check stays pending and blocks the merge.
  pull_request:
    types: [opened, synchronize, reopened, labeled, unlabeled]
  push:
    branches: [main]
    paths: ["agent-policies/**", "queries/**"]
permissions:
  contents: read

jobs:
  review:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    permissions:
      contents: read
      pull-requests: write
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2 # HEAD is the pull request's merge commit, and HEAD^ is the branch that it goes into.
      - uses: actions/setup-go@v5
        with: {go-version: "1.26", cache: false}
      - run: go install github.com/gatekeeper/gatekeeper/cmd/gatekeeper@latest
      - run: gatekeeper policy lint --format github
      - run: gatekeeper policy diff HEAD^ HEAD --format markdown | tee -a "$GITHUB_STEP_SUMMARY" > "$RUNNER_TEMP/comment.md"
        shell: bash
      - name: Comment, if the pull request touches policies or thresholds
        if: ${{ !github.event.pull_request.head.repo.fork }}
        env: {GH_TOKEN: "${{ github.token }}", NUMBER: "${{ github.event.number }}"}
        run: >-
          git diff --quiet HEAD^ HEAD -- agent-policies queries ||
          gh pr comment "$NUMBER" --body-file "$RUNNER_TEMP/comment.md" --edit-last --create-if-none
      # Put in your namespace, and the --manifest-format, --manifest-glob and --environment that the gate uses.
      - run: gatekeeper drill --namespace checkout --manifest-format auto --fail-on-unready
      - name: A widening needs the label widens-agent-powers
        if: ${{ !contains(github.event.pull_request.labels.*.name, 'widens-agent-powers') }}
        run: gatekeeper policy diff HEAD^ HEAD --fail-on-widen

  # Keep this job only if the server holds your flags itself. Delete it if you use a hook, or if the server fronts this repository.
  # Give it a write token, and name that token with namespace create --policy-editor, so that no other can change policies.
  publish:
    if: github.event_name == 'push'
    runs-on: ubuntu-latest
    # Create this environment, limit its deployment branches to main, and keep GATEKEEPER_TOKEN in it.
    # Do not use a repository secret, because a pull request can change its own workflow to read one.
    environment: agent-policies
    concurrency: publish-agent-policies
    steps:
      - uses: actions/checkout@v4
        with:
          ref: main # Always take the newest commit, so that running an old job again cannot bring an old policy back.
      - uses: actions/setup-go@v5
        with: {go-version: "1.26", cache: false}
      - run: go install github.com/gatekeeper/gatekeeper/cmd/gatekeeper@latest
      - env: {GATEKEEPER_URL: "${{ vars.GATEKEEPER_URL }}", GATEKEEPER_TOKEN: "${{ secrets.GATEKEEPER_TOKEN }}"}
        run: gatekeeper policy push . --message "Publish the policies of $(git rev-parse HEAD)"
