/** What the charts share. */
export const MARGIN = 24;

// A chart brings its own background, since a page's theme need not be the one that the system reports.
const STYLE = `
  text { font: 13px system-ui, 'Segoe UI', Helvetica, Arial, sans-serif; fill: #1f2328 }
  .title, .ours { font-weight: 600 } .title { font-size: 15px } .note { font-size: 12px; fill: #59636e }
  .middle { text-anchor: middle } .end { text-anchor: end }
  .card { fill: #fff; stroke: #d1d9e0 } .grid { stroke: #d1d9e0 } rect.peer { fill: #9aa4af } rect.ours { fill: #0969da }
  @media (prefers-color-scheme: dark) {
    text { fill: #f0f6fc } .note { fill: #9198a1 } .grid { stroke: #3d444d }
    .card { fill: #0d1117; stroke: #3d444d } rect.peer { fill: #656c76 } rect.ours { fill: #4493f8 }
  }`;

export function text(x: number, y: number, style: string, content: string): string {
  return `<text x="${x}" y="${y}" class="${style}">${content.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;
}

/** A whole image, with the elements on a plain background. */
export function card(width: number, height: number, title: string, elements: readonly string[]): string {
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}\n</style>`,
    `<rect x="0.5" y="0.5" width="${width - 1}" height="${height - 1}" rx="8" class="card"/>`,
    ...elements,
    '</svg>\n',
  ].join('\n');
}
