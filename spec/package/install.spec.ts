import { copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { followCurl } from '../support/curl.js'
import {
  asCommonJs,
  checkout,
  packedProject,
  plainEnv,
  projectWith,
  run,
  scratchFolder,
  tarball,
} from '../support/packed.js'
import { freePort, startProgram } from '../support/program.js'

const manifest = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'))
const entryPoints = Object.keys(manifest.exports).flatMap((path) =>
  path.endsWith('.json') ? [] : `tenantry${path.slice(1)}`,
)
const quickStart = readFileSync(join(checkout, 'examples/quick-start/server.mjs'), 'utf8')
const sources = {
  'server.mjs': quickStart,
  'server.cjs': `void (async () => {\n${asCommonJs(quickStart)}})()`,
}

const evaluate = (folder, code) => run(process.execPath, ['--input-type=module', '--eval', code], folder).trim()
const tool = (name, args, folder = checkout) => run(join(checkout, 'node_modules/.bin', name), args, folder)

/** A repository of the working tree's tracked files, so that changes which are not committed are checked too. */
const gitUrl = () => {
  const folder = scratchFolder()
  for (const file of run('git', ['ls-files', '-z'], checkout).split('\0').filter(Boolean))
    cpSync(join(checkout, file), join(folder, file))
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid']
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'All']]) run('git', args, folder)
  return `git+file://${folder}`
}

for (const [origin, install] of Object.entries({
  'a tarball': packedProject,
  'a git URL': () => projectWith(gitUrl()),
})) {
  describe(`the quick start, installed from ${origin}`, () => {
    let folder

    before(() => (folder = install()))

    for (const [file, source] of Object.entries(sources)) {
      it(`runs as ${file}`, async () => {
        writeFileSync(join(folder, file), source)
        const env = { ...plainEnv, PORT: await freePort() }
        const { output, stop } = await startProgram([file], { cwd: folder, env }, /'\n/)
        try {
          expect(await (await followCurl(output)).json()).to.deep.equal({ currency: 'EUR' })
          expect((await fetch(`http://127.0.0.1:${env.PORT}/reports`)).status).to.equal(401)
        } finally {
          await stop()
        }
      })
    }
  })
}

describe('the packed package, with no optional peer', () => {
  let folder

  before(() => (folder = packedProject()))

  it('is clean for publint and attw', () => {
    expect(tool('publint', ['run', tarball(), '--strict'])).to.include('All good')
    // It exits with 1 on any problem.
    expect(tool('attw', [tarball()])).to.include('tenantry/management')
  })

  it('loads every entry point, by import and by require', () => {
    const code = `
      import { createRequire } from 'node:module'
      for (const name of ${JSON.stringify(entryPoints)}) {
        const [imported, required] = [await import(name), createRequire(import.meta.url)(name)]
        if (Object.keys(required).length > 0 && Object.keys(required).every((key) => imported[key] === required[key])) console.log(name)
      }`
    expect(evaluate(folder, code).split('\n')).to.deep.equal(entryPoints)
  })

  it('loads neither Express nor a SQL library for the main entry point', () => {
    const alone = packedProject()
    run('rm', ['-r', 'express', 'kysely', 'jsonwebtoken'], join(alone, 'node_modules'))
    expect(evaluate(alone, "console.log(typeof (await import('tenantry')).memoryStore)")).to.equal('function')
  })

  it('says what to install for a missing peer', () => {
    const code = `
      const { sqliteStore } = await import('tenantry/sqlite')
      const { postgresStore } = await import('tenantry/postgres')
      await sqliteStore({ file: 'a.db' }).catch((error) => console.log(error.message))
      await postgresStore({ url: 'postgres://127.0.0.1/a' }).catch((error) => console.log(error.message))
      const { minioBlobs } = await import('tenantry/blobs/s3')
      try {
        minioBlobs({ endpoint: 'http://127.0.0.1', accessKey: 'fake', secretKey: 'fake', bucket: 'files' })
      } catch (error) {
        console.log(error.message)
      }`
    expect(evaluate(folder, code))
      .to.include('npm install libsql')
      .and.include('npm install pg')
      .and.include('npm install @aws-sdk/client-s3')
  })

  it('has a command, and serves the console', () => {
    expect(run(join(folder, 'node_modules/.bin/tenantry'), ['--version'], folder).trim()).to.equal(manifest.version)
    const code = `
      import express from 'express'
      import { managementConsole } from 'tenantry/management'
      const server = express().use('/admin', managementConsole({ apiPath: '/api' })).listen(0, '127.0.0.1', async () => {
        const page = 'http://127.0.0.1:' + server.address().port + '/admin/'
        const [, script] = /<script[^>]* src="([^"]+)"/.exec(await (await fetch(page)).text())
        console.log((await fetch(new URL(script, page))).headers.get('content-type'))
        server.close()
      })`
    expect(evaluate(folder, code)).to.include('javascript')
  })

  it('has types that compile in a strict project', () => {
    const typed = projectWith(tarball(), '@types/express@5', '@types/node@20')
    // The OpenFeature provider is of the SDK's own type, so it alone needs its peer's types.
    const imports = entryPoints.filter((name) => name !== 'tenantry/openfeature').map((name) => `import '${name}'`)
    writeFileSync(join(typed, 'all.ts'), imports.join('\n'))
    copyFileSync(join(checkout, 'examples/quick-start/server.mjs'), join(typed, 'server.ts'))
    expect(
      tool('tsc', ['--strict', '--noEmit', '--module', 'nodenext', '--types', 'node', 'all.ts', 'server.ts'], typed),
    ).to.equal('')
  })
})
