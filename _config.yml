title: The Semi-Discrete Method
author: The sdlib contributors
copyright: "2026"

# Give the address of the public GitHub repository, and Binder and Colab buttons appear.
repository:
  url: ""
  branch: main

only_build_toc_files: true
exclude_patterns: [".*", _build, "**.ipynb_checkpoints", benchmarks, sdlib, tests, tools]

execute:
  execute_notebooks: force
  timeout: 600
  stderr_output: error

bibtex_bibfiles: [book/references.bib]

html:
  home_page_in_navbar: true
  favicon: book/_static/favicon.svg
  extra_footer: >-
    An independent companion to a paper by I. S. Stamatiou and N. Halidias,
    who neither wrote nor endorse it.

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: semi-discrete.tex

sphinx:
  extra_extensions: [sphinx-mathjax-offline]
  local_extensions:
    book_extension: tools
  config:
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_context: {default_mode: auto}
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    html_show_copyright: false
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    # In a docstring, a name in backticks is a link if the API reference has it, and else code.
    default_role: py:obj
    autodoc_typehints: signature
    python_maximum_signature_line_length: 110
    autodoc_type_aliases: {ArrayLike: ArrayLike, Array: ndarray, Indices: ndarray}
    python_use_unqualified_type_names: true
    autodoc_member_order: bysource
    nb_merge_streams: true
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    latex_toplevel_sectioning: chapter
    latex_domain_indices: false
    latex_elements:
      papersize: a4paper
      extraclassoptions: openany,oneside
      printindex: ""
      tableofcontents: \renewcommand{\contentsname}{Contents}\setcounter{tocdepth}{0}\sphinxtableofcontents
      sphinxsetup: verbatimwithframe=false
      preamble: |
        \setcounter{secnumdepth}{-2}
        \fvset{fontsize=\footnotesize}
        \emergencystretch=3em
        \hyphenation{paper ExpSD ExpTSD}
        % Narrow table cells are ragged, since justifying them leaves wide gaps.
        \newcolumntype{T}{L}
        \setlength{\tymin}{36pt}
        % Sphinx runs the paragraphs of a box together.
        \AddToHook{cmd/sphinxheavybox/after}{\parskip=4pt}
