modules = [
  'columns',
  'draws',
  'hyper_g',
  'i_prior',
  'inference',
  'products',
]

py.install_sources('__init__.py', subdir: 'gamselbayes/_core')
foreach name : modules
  py.extension_module(
    name,
    name + '.pyx',
    cython_args: ['-X', 'language_level=3,boundscheck=False,wraparound=False,cdivision=True'],
    dependencies: core,
    install: true,
    subdir: 'gamselbayes/_core',
  )
  py.install_sources(name + '.pyi', subdir: 'gamselbayes/_core')
endforeach
