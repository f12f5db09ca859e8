@echo off
rem For Windows, which has no make: ".\make demo" and ".\make test", in cmd.exe or PowerShell.
setlocal
cd /d "%~dp0"
if "%~1"=="" goto demo
if "%~1"=="demo" goto demo
if "%~1"=="test" goto test
echo Say ".\make demo" or ".\make test".
exit /b 2

:demo
call :install .
if errorlevel 1 exit /b 2
.venv\Scripts\python.exe -P -m crswarm run
exit /b %errorlevel%

:test
call :install ".[live,test]"
if errorlevel 1 exit /b 2
.venv\Scripts\python.exe -P -m pytest --numprocesses 2 --dist worksteal @tests/windows.txt
exit /b %errorlevel%

:install
if exist .venv\Scripts\python.exe goto packages
rem The installer of python.org puts only "py" on the PATH, and conda only "python".
set "check=import sys; sys.exit(sys.hexversion not in range(0x30B0000, 0x4000000))"
set "python=py -3"
%python% -c "%check%" >nul 2>&1
if errorlevel 1 set "python=python"
%python% -c "%check%" >nul 2>&1
if errorlevel 1 goto no_python
%python% -m venv .venv
if errorlevel 1 exit /b 1

:packages
.venv\Scripts\python.exe -m pip install --quiet --disable-pip-version-check --editable %1
exit /b %errorlevel%

:no_python
echo crswarm needs Python 3.11 or newer. Install it, and open a new terminal.
exit /b 1
