import { basename, extname, join } from 'node:path'
import { build } from 'esbuild'
import { Router } from 'express'

/** Bundles `page/` in memory, so that the example needs no build step. */
export const pageRoutes = async (): Promise<Router> => {
  const { outputFiles } = await build({
    absWorkingDir: join(import.meta.dirname, '../page'),
    entryPoints: ['index.html', 'main.tsx', 'style.css'],
    loader: { '.html': 'copy' },
    outdir: 'bundle',
    format: 'esm',
    bundle: true,
    write: false,
  })
  const router = Router()
  for (const { path, text } of outputFiles)
    router.get(`/${basename(path).replace('index.html', '')}`, (_req, res) => void res.type(extname(path)).send(text))
  return router
}
