import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect } from 'chai'
import { typeErrors } from './support/compile.js'
import { checkout } from './support/packed.js'

const read = (path) => readFileSync(join(checkout, path), 'utf8')
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(checkout, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
]

const blocks = pages.flatMap((page) =>
  [...read(page).matchAll(/^( *)```(\w*)\n(.*?)^\1```$/gms)].map((match) => ({
    place: `${page}:${read(page).slice(0, match.index).split('\n').length}`,
    language: match[2],
    code: match[3],
  })),
)

const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

describe('the docs', () => {
  it('hold code that compiles under strict tsc @slow', () => {
    // The guide's blocks import each other, so spec/examples/guide.spec.ts compiles them together.
    // Prisma's client is generated, so spec/tables/orms.spec.ts runs the block that imports it.
    const programs = blocks.filter(
      ({ language, place, code }) =>
        ['ts', 'js'].includes(language) && !place.startsWith('docs/guide.md') && !code.includes('new PrismaClient('),
    )
    const withVersions = (code) =>
      code.startsWith('// Drizzle 1.0') ? code.replaceAll("'drizzle-orm", "'drizzle-orm-1") : code
    const files = new Map(
      programs.map(({ place, language, code }) => [
        join(checkout, `${place.replace(/\W/g, '-')}.${language}`),
        withVersions(code),
      ]),
    )
    expect(files.size).to.be.above(pages.length)
    expect(typeErrors([...files.keys()], files).join('\n')).to.equal('')
  }).timeout(180_000)

  it('hold no block in a language that would escape that check', () => {
    const known = ['ts', 'js', 'json', 'jsonc', 'sh', 'sql', 'text', 'dotenv', 'mermaid']
    expect(blocks.filter(({ language }) => !known.includes(language)).map(({ place }) => place)).to.deep.equal([])
    for (const { code } of blocks.filter(({ language }) => language === 'json')) JSON.parse(code)
  })

  it('show the quick start exactly as it runs', () => {
    expect(read('README.md')).to.include(read('examples/quick-start/server.mjs'))
  })

  it('link only to files and headings that exist', () => {
    const broken = pages.flatMap((page) =>
      [
        ...read(page)
          .replace(/```.*?```|`.*?`/gs, 'code')
          .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g),
      ].flatMap(([link, path, anchor]) => {
        const target = path === '' ? page : join(dirname(page), path)
        const found = existsSync(join(checkout, target)) && (anchor === '' || anchorsOf(target).includes(anchor))
        return found ? [] : `${page} ${link}`
      }),
    )
    expect(broken).to.deep.equal([])
  })

  it('are each listed in the README', () => {
    expect(pages.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).to.deep.equal([])
  })

  it('list every error code with its status', () => {
    const inCode = [...read('lib/core/errors.ts').matchAll(/^ {2}'?([a-z-]+)'?: (\d{3}),$/gm)].map(
      ([, code, status]) => `${code} ${status}`,
    )
    const inDocs = [...read('docs/errors.md').matchAll(/^\| `([a-z-]+)` +\| (\d{3}) /gm)].map(
      ([, code, status]) => `${code} ${status}`,
    )
    expect(inDocs).to.have.members(inCode).and.include('permission-denied 403')
  })
})
