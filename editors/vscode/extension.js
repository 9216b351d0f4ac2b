// Starts `stochc lsp` for .stoch files, and again whenever the setting `stochc.path` changes.
"use strict";

const { execFile } = require("node:child_process");
const os = require("node:os");
const path = require("node:path");
const { promisify } = require("node:util");
const vscode = require("vscode");

let client;
let output;
let queue = Promise.resolve();

function workspaceFolder() {
  const folder = vscode.workspace.workspaceFolders?.[0]?.uri;
  return folder?.scheme === "file" ? folder.fsPath : undefined;
}

// A bare name is left for the PATH.
function commandPath() {
  const given = vscode.workspace.getConfiguration("stochc").get("path")?.trim() || "stochc";
  const expanded = given.replace(/^~(?=[\\/])/, () => os.homedir());
  return /[\\/]/.test(expanded) ? path.resolve(workspaceFolder() ?? os.homedir(), expanded) : expanded;
}

// Why the command cannot serve, if it cannot.
async function fault(command) {
  try {
    await promisify(execFile)(command, ["lsp", "--help"], { timeout: 60_000 });
    return undefined;
  } catch (error) {
    if (error.code === "ENOENT") {
      return `The command "${command}" was not found.`;
    }
    const reason = error.stderr?.trim().split("\n").pop() || error.message.trim();
    return `"${command} lsp" does not run (${reason}).`;
  }
}

async function explain(problem) {
  const advice = 'Install or upgrade stochc, or give its path in the setting "stochc.path". Until then, only highlighting works.';
  if (await vscode.window.showErrorMessage(`${problem} ${advice}`, "Open Settings")) {
    await vscode.commands.executeCommand("workbench.action.openSettings", "stochc.path");
  }
}

async function start() {
  if (!vscode.workspace.isTrusted) {
    return;
  }
  const command = commandPath();
  const problem = await fault(command);
  if (problem) {
    explain(problem);
    return;
  }
  const { LanguageClient, TransportKind } = require("vscode-languageclient/node");
  const server = { command, args: ["lsp"], transport: TransportKind.stdio };
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "stoch" }));
  client = new LanguageClient("stochc", "stochc", server, { documentSelector, outputChannel: output });
  await client.start();
}

async function stop() {
  const running = client;
  client = undefined;
  if (running?.isRunning()) {
    await running.stop();
  }
}

// One at a time, so that two servers never run side by side.
function restart() {
  queue = queue
    .then(stop)
    .then(start)
    .catch((error) => {
      vscode.window.showErrorMessage(`The stochc language server did not start: ${error.message}`);
    });
  return queue;
}

function activate(context) {
  output = vscode.window.createOutputChannel("stochc", { log: true });
  context.subscriptions.push(
    output,
    vscode.commands.registerCommand("stochc.restart", restart),
    vscode.workspace.onDidGrantWorkspaceTrust(restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("stochc.path") && restart()),
  );
  return restart();
}

function deactivate() {
  return queue.then(stop);
}

module.exports = { activate, deactivate };
