version: "2"
run:
  build-tags: [manpages]
linters:
  default: standard
  enable: [bodyclose, errorlint, lll, misspell, nilerr, rowserrcheck, unconvert, usestdlibvars, wastedassign]
  settings:
    lll:
      line-length: 160
      tab-width: 4
    misspell:
      ignore-rules: [forbiden] # tests misspell it on purpose
  exclusions:
    presets: [std-error-handling]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
