import { exec } from 'node:child_process'
import { appendFileSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect } from 'chai'
import request from 'supertest'
import { typeErrors } from '../support/compile.js'
import { buildConsole } from '../support/console.js'
import { checkout, scratchFolder } from '../support/packed.js'
import { password, postgresUrl, query } from '../support/postgres.js'
import { freePort, startProgram } from '../support/program.js'

const page = readFileSync(join(checkout, 'docs/guide.md'), 'utf8')

/** A block of TypeScript is added to the last file that the text before it names. */
const [install, ...steps] = [...page.matchAll(/(.*?)^```(\w+)\n(.*?)^```$/gms)].map(([, text, language, code]) => ({
  file: language === 'ts' ? [...text.matchAll(/`([\w-]+\.ts)`/g)].at(-1)[1] : undefined,
  code,
}))

/** An empty database, for a login with no more rights than the guide asks for. */
const databaseUrl = async () => {
  const url = new URL(await postgresUrl())
  await query(url.href, `create role guide login createrole password '${password}'`)
  await query(url.href, `alter database ${url.pathname.slice(1)} owner to guide`)
  return Object.assign(url, { username: 'guide' }).href
}

describe('docs/guide.md', function () {
  this.timeout(600_000)

  it('installs every package that it imports, and the required peers', () => {
    const { peerDependencies, peerDependenciesMeta } = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'))
    const peers = Object.keys(peerDependencies).filter((name) => !peerDependenciesMeta[name]?.optional)
    const imported = [...page.matchAll(/^import .* from '(?!tenantry|node:)([\w-]+)/gm)].map(([, name]) => name)
    expect(install.code.split(/\s/)).to.include.members(['./tenantry.tgz', 'tsx', ...peers, ...imported])
  })

  it('compiles under strict tsc @slow', () => {
    const files = new Map()
    for (const { file, code } of steps.filter((step) => step.file))
      files.set(join(checkout, file), (files.get(join(checkout, file)) ?? '') + code)
    expect(files.size).to.equal(6)
    expect(typeErrors([...files.keys()], files).join('\n')).to.equal('')
  })

  it('gives the answers that it states, step by step @slow', async () => {
    // In place of the install, the folder gets the checkout's packages, and Tenantry's source.
    const cwd = scratchFolder()
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }')
    symlinkSync(join(checkout, 'node_modules'), join(cwd, 'node_modules'))
    await buildConsole()
    const env = {
      ...process.env,
      DATABASE_URL: await databaseUrl(),
      PORT: await freePort(),
      TSX_TSCONFIG_PATH: join(checkout, 'tsconfig.json'),
    }
    let server
    let answers = 0

    try {
      for (const { file, code } of steps) {
        if (file !== undefined) {
          appendFileSync(join(cwd, file), code)
          if (file !== 'server.ts') continue
          await server?.stop()
          server = await startProgram(['--import=tsx', file], { cwd, env }, /Listening/)
          continue
        }
        for (const line of code.trim().split('\n')) {
          const [, command, stated = ''] = /^npx tsx (.+?)(?: # (.+))?$/.exec(line)
          const { stdout } = await promisify(exec)(`"${process.execPath}" --import=tsx ${command}`, { cwd, env })
          expect(stdout.trim(), line).to.equal(stated)
          if (stated) answers += 1
        }
      }

      const [, origin, token] = /The console: (\S+)\/admin\/#token=(\S+)/.exec(server.output)
      await request(origin).get('/admin/').expect(200).expect('Content-Type', /html/)
      const log = await request(origin).get('/admin/api/audit').auth(token, { type: 'bearer' }).expect(200)
      expect(log.text).to.include('u3').and.include('viewer')
    } finally {
      await server?.stop()
    }
    expect(answers).to.equal(page.match(/ # \d{3} /g).length)
  })
})
