project(
  'gamselbayes',
  'c',
  'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.2.0',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('src_c')
subdir('gamselbayes/_core')

install_subdir(
  'gamselbayes',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_core'],
)
