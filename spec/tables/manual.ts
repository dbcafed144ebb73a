import { execFile } from 'node:child_process'
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { promisify } from 'node:util'

const here = dirname(fileURLToPath(import.meta.url))
const page = readFileSync(join(here, '../../docs/tables.md'), 'utf8')

/** The code blocks under a heading of the manual's page, exactly as they are printed. */
export const blocksOf = (heading) => {
  const section = page.split(/^#+ /m).find((each) => each.startsWith(`${heading}\n`))
  return [...section.matchAll(/^```\w+\n(.*?)^```$/gms)].map(([, code]) => code)
}

const places = [join(here, 'tools/node_modules'), join(here, '../../node_modules')]
const packageAt = (name) => places.map((place) => join(place, name)).find(existsSync)

/** The reason to skip a test that needs Prisma or drizzle-kit, or `false`. */
export const toolsMissing = !existsSync(places[0]) && 'run npm ci --ignore-scripts --prefix spec/tables/tools'

/** Call it inside `describe`. It makes folders of an application, which are removed after the suite. */
export const projects = () => {
  const folders = []
  after(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })))

  /** `packages` maps the names that the files import to those under which they are installed. */
  return (files, packages = {}) => {
    const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tenantry-recipe-')))
    folders.push(folder)
    for (const [name, text] of Object.entries({ 'package.json': '{ "type": "module" }', ...files })) {
      writeFileSync(join(folder, name), text)
    }
    for (const [name, installed] of Object.entries({ pg: 'pg', ...packages })) {
      const link = join(folder, 'node_modules', name)
      mkdirSync(dirname(link), { recursive: true })
      symlinkSync(packageAt(installed), link, 'junction')
    }
    // Prisma would download its schema engine, which no command here needs, unless it is told of a program.
    const offline = {
      CHECKPOINT_DISABLE: '1',
      PRISMA_HIDE_UPDATE_MESSAGE: '1',
      PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
    }
    return {
      folder,
      load: (name) => import(pathToFileURL(join(folder, name)).href),
      run: (program, args, env = {}) =>
        promisify(execFile)(process.execPath, [packageAt(program) ?? program, ...args], {
          cwd: folder,
          env: { ...process.env, ...offline, ...env },
        }),
    }
  }
}
