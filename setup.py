"""Builds the compiled modules. The C kernels form one static library, from which each module takes what it uses."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No fast-math and no -march: results must not depend on the build machine, and vector code is chosen at run time.
GNU_FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden", "-g0"]
MSVC_FLAGS = ["/std:c11", "/O2", "/fp:precise"]
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}
# Cython's code for memory views is most of what it writes. This module holds it once, for all the others.
SHARED = "exactlogit._runtime._cython_shared"


class BuildWithFlags(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.name != "nt"  # MSVC's set-up is not safe in threads

    def run(self) -> None:
        """Cython runs only here, so that making the source distribution or the metadata does not wait for it."""
        translated = cythonize(
            self.extensions,
            build_dir="build/cython",
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
        )
        for extension, result in zip(self.extensions, translated, strict=True):
            extension.sources = result.sources
        super().run()

    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        # Unlike CFLAGS, these come last, so they can lower the optimisation for a debugging or sanitizer build.
        extra = os.environ.get("EXACTLOGIT_CFLAGS", "").split()

        def compile_kernel(source: str) -> str:
            flags = (MSVC_FLAGS if msvc else GNU_FLAGS) + extra
            return self.compiler.compile([source], self.build_temp, include_dirs=["csrc"], extra_postargs=flags)[0]

        with ThreadPoolExecutor(1 if msvc else os.cpu_count()) as threads:
            objects = list(threads.map(compile_kernel, [path for path in kernel_files if path.endswith(".c")]))
        library = self.compiler.library_filename("kernels", output_dir=self.build_temp)
        Path(library).unlink(missing_ok=True)  # or it would keep the objects of sources that are gone
        self.compiler.create_static_lib(objects, "kernels", self.build_temp)
        # What Cython writes is long and does no arithmetic: optimising it would be most of the build's time,
        # and more still under the sanitizers.
        for extension in self.extensions:
            extension.extra_compile_args = extra if msvc else ["-g0", *extra, "-O0" if extra else "-O1"]
            extension.extra_objects, extension.libraries = [library], [] if os.name == "nt" else ["m"]
        super().build_extensions()


kernel_files = sorted(path.as_posix() for path in Path("csrc").rglob("*.[ch]"))
extensions = [
    Extension(".".join(path.with_suffix("").parts), [path.as_posix()], include_dirs=["csrc"], depends=kernel_files)
    for path in sorted(Path("exactlogit").rglob("*.pyx"))
]
extensions.append(Extension(SHARED, [SHARED.replace(".", "/") + ".c"]))  # Cython writes this file
setup(ext_modules=extensions, cmdclass={"build_ext": BuildWithFlags})
