modules = [
  'columns',
  'draws',
  'hyper_g',
  'i_prior',
  'inference',
  'products',
  'samples',
]

py.install_sources('__init__.py', 'capi.pxd', subdir: 'gamselbayes/_core')
foreach name : modules + ['capi']
  py.extension_module(
    name,
    name + '.pyx',
    cython_args: ['-X', 'language_level=3,boundscheck=False,wraparound=False,cdivision=True'],
    dependencies: [core, blas],
    override_options: ['optimization=1'],  # only glue is here, and it is slow to optimise
    install: true,
    install_rpath: blas_directory,
    subdir: 'gamselbayes/_core',
  )
endforeach
foreach name : modules
  py.install_sources(name + '.pyi', subdir: 'gamselbayes/_core')
endforeach
