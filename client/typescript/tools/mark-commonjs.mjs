// The sources are ES modules, but dist/ is CommonJS, which both `import` and `require` can load.
// One build for both means one NthbitError, so `instanceof` holds in a program that uses both.

import { writeFileSync } from "node:fs";

writeFileSync("dist/package.json", '{ "type": "commonjs" }\n');
