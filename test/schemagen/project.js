import { execFile, spawn } from 'node:child_process'
import {
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('../..', import.meta.url))
export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const bin = join(root, manifest.bin[manifest.name])

/** An application's folder, outside the checkout, holding `files`. */
export class Project {
  folder = realpathSync(mkdtempSync(join(tmpdir(), 'schemagen-')))

  constructor (files = {}) {
    this.write(files)
  }

  path (...parts) {
    return join(this.folder, ...parts)
  }

  write (files) {
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(path)), { recursive: true })
      writeFileSync(this.path(path), content)
    }
  }

  /** The text of every file under a folder, by path. */
  read (folder) {
    const paths = readdirSync(this.path(folder), { recursive: true }).filter((path) =>
      statSync(this.path(folder, path)).isFile())
    return Object.fromEntries(
      paths.sort().map((path) => [path.replaceAll('\\', '/'), readFileSync(this.path(folder, path), 'utf8')])
    )
  }

  /** Makes the package and its peers importable, as an install would. */
  install () {
    this.write({ 'package.json': '{ "type": "module" }' })
    mkdirSync(this.path('node_modules'))
    symlinkSync(root, this.path('node_modules', manifest.name), 'junction')
    for (const name of ['graphql', 'fastify', '@types']) {
      symlinkSync(join(root, 'node_modules', name), this.path('node_modules', name), 'junction')
    }
  }

  /** Runs the command line. Its arguments are separated by spaces. */
  run (line) {
    return new Promise((resolve) => {
      execFile(process.execPath, [bin, ...line.split(' ')], { cwd: this.folder }, (error, stdout, stderr) => {
        resolve({ code: error ? error.code ?? error.signal : 0, stdout, stderr })
      })
    })
  }

  async generate (line) {
    const { code, stdout, stderr } = await this.run(`schemagen ${line}`)
    if (code !== 0) throw new Error(`schemagen ${line} exited with ${code}:\n${stderr}`)
    return stdout
  }

  start (line) {
    return spawn(process.execPath, [bin, ...line.split(' ')], { cwd: this.folder })
  }

  remove () {
    rmSync(this.folder, { recursive: true, force: true })
  }
}

/** The strictest settings that the generated code promises to compile under, as tsconfig.json has them. */
export const STRICT = {
  target: 'ES2022',
  lib: ['ES2023'],
  module: 'NodeNext',
  types: ['node'],
  strict: true,
  noUnusedLocals: true,
  noUnusedParameters: true,
  noImplicitOverride: true,
  noUncheckedIndexedAccess: true,
  exactOptionalPropertyTypes: true,
  verbatimModuleSyntax: true,
  erasableSyntaxOnly: true,
  skipLibCheck: true
}
