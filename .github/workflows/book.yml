name: Test and publish the book

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        # The oldest Python that is supported, and the newest for which the pins have wheels.
        python: ["3.11", "3.15"]
        include:
          - python: "3.11"
            published: true
    steps:
      - uses: actions/checkout@v7
        with:
          # A test installs from the clone, which never ends if that is shallow.
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: bash .ci/run
        env:
          BASE_COMMIT: ${{ github.event.pull_request.base.sha || github.event.before }}
      - name: Add the PDF to the site
        if: matrix.published
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends texlive-xetex latexmk xindy \
            texlive-latex-extra texlive-fonts-recommended fonts-freefont-otf tex-gyre
          make pdf
      - uses: actions/upload-pages-artifact@v5
        if: matrix.published
        with:
          path: _build/html

  publish:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    timeout-minutes: 15
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
