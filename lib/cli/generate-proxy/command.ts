import { join } from 'node:path'
import { readApi } from '../../client/document/operations.js'
import { at, rootOf, textAt } from '../../client/document/places.js'
import { show } from '../../core/errors.js'
import { type Command, parseFlags, usageError } from '../command.js'
import { createFile, generatedFiles, readText, replaceFile } from './files.js'
import { loadDocument } from './load.js'
import { additionsModule, headerOf, importingModule, isOfAnotherApi, type Module, restatingModule } from './modules.js'
import { fileStems } from './source.js'

const help = `Usage: tenantry generate-proxy -u <source> -o <folder> [options]

Writes a typed client for each contract of an OpenAPI document: <name>.generated.ts,
and once only <name>.ts, which is for your additions.

Options:
  -u, --url <source>              A base URL, the document's URL, or a JSON or YAML file
  -o, --output <folder>           Where the files go
  -m, --module <contract>         Only this contract; may be repeated
      --without-contracts <path>  Import the shared contracts from this path, as the
                                  generated files should spell it
      --dates-as-text             Keep date-times as strings, and not as Date objects
      --strict                    Fail if an operation cannot be expressed, and would be left out
      --check                     Write nothing, and exit with 1 if the files are stale
  -h, --help                      Show this text

If the document needs a bearer token, put it in the variable TENANTRY_TOKEN.
Exit codes: 0 done or up to date, 1 failed or stale, 2 wrong usage.`

const options = {
  url: { type: 'string', short: 'u' },
  output: { type: 'string', short: 'o' },
  module: { type: 'string', short: 'm', multiple: true },
  'without-contracts': { type: 'string' },
  'dates-as-text': { type: 'boolean' },
  strict: { type: 'boolean' },
  check: { type: 'boolean' },
} as const

type Flags = ReturnType<typeof parseFlags<typeof options>>

interface Plan {
  readonly modules: readonly { readonly stem: string; readonly name: string; readonly text: string }[]
  /** Files generated earlier from this API, for contracts that it no longer has. */
  readonly leftovers: readonly string[]
}

const reportLeftOut = (leftOut: readonly string[], fail: boolean): void => {
  if (leftOut.length === 0) return
  const count = leftOut.length === 1 ? '1 operation' : `${leftOut.length} operations`
  const list = leftOut.map((line) => `\n  ${line}`).join('')
  if (fail) throw new Error(`Nothing was written, since ${count} cannot be expressed:${list}`)
  console.error(`Warning: left out ${count} that cannot be expressed:${list}`)
}

const checkReplaceable = async (path: string, text: string): Promise<void> => {
  if (!isOfAnotherApi((await readText(path)) ?? '', text)) return
  throw new Error(
    `Nothing was written, since ${path} is the client of another API with a contract of the same name. ` +
      'Give each API a folder of its own with -o. If it is the same API, delete that file.',
  )
}

/** Every file is made before any is written, so a failure changes nothing. */
const planFor = async (document: unknown, folder: string, flags: Flags): Promise<Plan> => {
  const { module: chosen, 'without-contracts': shared, 'dates-as-text': datesAsText, strict } = flags
  const { contracts, createReader } = readApi(document, { datesAsText })
  if (contracts.size === 0) throw new Error('The document has no operations.')
  const missing = chosen?.find((name) => !contracts.has(name))
  if (missing !== undefined) {
    const known = [...contracts.keys()].map(show).join(', ')
    throw new Error(`The document has no contract ${show(missing)}. It has ${known}.`)
  }
  const header = headerOf(textAt(at(rootOf(document), 'info'), 'title') ?? 'an API')
  const stems = fileStems([...contracts.keys()])
  const made = [...contracts]
    .filter(([name]) => chosen?.includes(name) ?? true)
    .map(([name, listings]): Module & { stem: string } => ({
      stem: stems.get(name) as string,
      ...(shared === undefined
        ? restatingModule(name, listings, createReader())
        : { code: importingModule(name, shared), leftOut: [] }),
    }))
  const modules = made.flatMap(({ stem, code }) =>
    code === undefined ? [] : { stem, name: `${stem}.generated.ts`, text: `${header}\n${code}` },
  )
  const leftOut = made.flatMap((module) => module.leftOut)
  reportLeftOut(leftOut, strict || modules.length === 0)
  for (const { name, text } of modules) await checkReplaceable(join(folder, name), text)
  const earlier = chosen === undefined ? await generatedFiles(folder, header) : []
  return { modules, leftovers: earlier.filter((name) => !modules.some((module) => module.name === name)) }
}

const carryOut = async ({ modules, leftovers }: Plan, folder: string, { check }: Flags): Promise<number> => {
  let stale = leftovers.length
  for (const name of leftovers) console.error(`${join(folder, name)} is stale: its contract is gone. Delete it.`)
  for (const { stem, name, text } of modules) {
    const [path, additions] = [join(folder, name), join(folder, `${stem}.ts`)]
    const present = await readText(path)
    if (present === text) console.log(`${path} is up to date.`)
    else if (check) {
      console.error(`${path} is ${present === undefined ? 'missing' : 'stale'}. Run this again without --check.`)
      stale++
    } else {
      await replaceFile(folder, name, text)
      console.log(`Wrote ${path}`)
    }
    if (!check && (await createFile(additions, additionsModule(stem)))) console.log(`Wrote ${additions}`)
  }
  return check && stale > 0 ? 1 : 0
}

export const command: Command = {
  help,
  run: async (args) => {
    const flags = parseFlags(args, options)
    const { url, output, 'without-contracts': shared } = flags
    if (!url) throw usageError('Say where the document is, with -u <base URL, document URL or file>.')
    if (!output) throw usageError('Say where the files go, with -o <folder>.')
    if (shared === '') throw usageError('--without-contracts takes the import path of the shared contracts.')
    const document = await loadDocument(url, process.env.TENANTRY_TOKEN || undefined)
    return carryOut(await planFor(document, output, flags), output, flags)
  },
}
