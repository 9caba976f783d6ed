name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    # .ci/run installs Debian's packages, and Ubuntu has Chromium only as a snap.
    container:
      image: python:3.11-bookworm
      options: --init --shm-size 1g
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - name: Keep the compiled quickfix
        uses: actions/cache@v4
        with:
          path: ~/.cache/dealdesk/wheels
          key: wheels-3.11-${{ hashFiles('requirements.lock') }}
          restore-keys: wheels-3.11-
      # Debian 12's own kubectl is too old for the manifests.
      - uses: azure/setup-kubectl@v4
      - run: .ci/run
