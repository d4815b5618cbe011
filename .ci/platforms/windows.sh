#!/usr/bin/env bash
# windows.sh [PYTEST_ARGUMENT...]: cross-compiles a wheel for Windows, installs it in conda-forge's win-64
# Python under Wine, and runs the demo and the tests there, on the AVX2 level.
# shellcheck source=.ci/platforms/common.sh
. "$(dirname "$0")/common.sh"
compiler=x86_64-w64-mingw32-gcc
needs "on Debian or Ubuntu, apt-get install wine wine64 gcc-mingw-w64-x86-64" wine "$compiler"
work_in windows

# The Python that builds gives the wheel its tag, so the two must be of one version.
[ -d "$work/tools" ] || "${PYTHON:-python3}" -m venv "$work/tools"
host=$work/tools/bin/python
install_build_tools "$host"
version=$("$host" -c 'import sysconfig; print(sysconfig.get_python_version())')
conda_environment "$work/python" --platform win-64 "python=$version" --no-pyc
rm -rf "$work/python/lib" # conda's copy of pip, laid out for Linux. Wine would take it for Lib
packages=$work/python/Lib/site-packages
"$host" -m uv pip install --quiet --python "$host" --python-platform windows --only-binary :all: \
    --target "$packages" --requirements pyproject.toml --extra test pip setuptools Cython

rm -rf "$work/dist"
CC=$(cached "$compiler") CFLAGS="-DNDEBUG -Wall -Werror -I$work/python/include -I$packages/numpy/_core/include" \
    LDSHARED="$compiler -shared" LDFLAGS=$work/python/python${version/./}.dll \
    _PYTHON_HOST_PLATFORM=win-amd64 SETUPTOOLS_EXT_SUFFIX=.cp${version/./}-win_amd64.pyd \
    "$host" -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$work/dist" .

# Wine's own C library lacks functions that NumPy calls, so it takes the one that conda installed.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml='
export WINEPATH="$work/python;$work/python/Library/bin;$work/python/Scripts" ROMINDEX_SIMD=avx2
[ -d "$WINEPREFIX" ] || wine winecfg -v win10
"$compiler" -shared "$checkout/.ci/platforms/process_prng.c" -o "$work/python/bcryptprimitives.dll"
cp "$checkout/.ci/platforms/coarse_clock.py" "$packages/sitecustomize.py"
python() { wine "$work/python/python.exe" "$@" </dev/null 2>&1 | cat; } # Wine takes only pipes for streams

# There is no compiler under Wine, so a build must say which to install.
grep "romindex needs clang-cl or MinGW" <<<"$(python setup.py --quiet build_ext)"

wheel=$(echo "$work"/dist/*.whl)
rm -r romindex romindex.egg-info # so that pip installs the wheel, and that is what runs
python -m pip install --quiet --no-compile --no-index --no-deps --force-reinstall "Z:$wheel"
diff -rq --exclude='*.pyd' --exclude=__pycache__ build/lib.win-*/romindex "$packages/romindex"

wine "$work/python/Scripts/romindex.exe" demo </dev/null 2>&1 | cat
python -m pytest "$@"
